//! `parallux eval depth`

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use parallux::batch::{Job, Work};
use parallux::eval::{self, Benchmark, Truth};
use parallux::{DepthModel, Disparity, Effort, Input};
use parallux_console::{InputFlags, print};
use serde_json::{Value, json};

use crate::flags::{self, ComputeFlags};
use crate::{Usage, run};

#[derive(Args)]
pub struct Flags {
    /// A map, with --truth. Or else scenes that have their truth, or folders of them
    #[arg(required = true, value_name = "MAP|DATASET")]
    inputs: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// A file, or a scene that has its true disparity
    #[arg(long, value_name = "FILE|SCENE", help_heading = "One map")]
    truth: Option<PathBuf>,
    /// Also score BadPix(0.07) without the tenth of the pixels that is lowest in this map
    #[arg(
        long,
        value_name = "FILE",
        requires = "truth",
        help_heading = "One map"
    )]
    confidence: Option<PathBuf>,
    /// Score only the pixels that are not black in this image
    #[arg(
        long,
        value_name = "FILE",
        requires = "truth",
        help_heading = "One map"
    )]
    mask: Option<PathBuf>,
    /// Leave out this many pixels along each side. Stereo benchmarks take 0 [default: 15]
    #[arg(
        long,
        value_name = "PIXELS",
        requires = "truth",
        help_heading = "One map"
    )]
    border: Option<usize>,
    /// A model to score; repeat it for more [default: that of `depth`]
    #[arg(
        long,
        value_name = "NAME|FILE",
        conflicts_with = "truth",
        help_heading = "A data set"
    )]
    model: Vec<PathBuf>,
    /// A folder with a map for each scene, named as `depth` names them; repeat it for more
    #[arg(
        long,
        value_name = "FOLDER",
        conflicts_with = "truth",
        help_heading = "A data set"
    )]
    maps: Vec<PathBuf>,
    /// fast, normal or best: time against accuracy
    #[arg(long, default_value_t, help_heading = "A data set")]
    effort: Effort,
    /// Print every score as CSV
    #[arg(long, conflicts_with_all = ["json", "truth"], help_heading = "A data set")]
    csv: bool,
    #[command(flatten)]
    read: InputFlags,
    #[command(flatten)]
    compute: ComputeFlags,
}

/// Where a column's maps come from.
enum Method<'a> {
    Model(Box<DepthModel>),
    Folder(&'a Path),
}

struct Scorer<'a>(Vec<Method<'a>>);

/// The scores of one method on one scene, or their mean over a benchmark's scenes.
#[derive(Clone)]
struct Row {
    scene: String,
    method: usize,
    benchmark: Benchmark,
    scores: Vec<(&'static str, f64)>,
}

impl Row {
    fn score(&self, name: &str) -> Option<f64> {
        self.scores
            .iter()
            .find(|(own, _)| *own == name)
            .map(|(_, value)| *value)
    }
}

impl Work for Scorer<'_> {
    type Output = Vec<Row>;

    fn wants(&self, down: isize, right: isize) -> bool {
        self.0.iter().any(|method| match method {
            Method::Model(model) => model.uses_view(down, right),
            Method::Folder(_) => false,
        })
    }

    fn run(&self, job: &Job, Input { source, field, .. }: &Input) -> parallux::Result<Vec<Row>> {
        let truth = Truth::required(source)?;
        let row = |(index, method): (usize, &Method)| {
            let estimate = match method {
                Method::Model(model) => truth.estimate(model, field)?,
                Method::Folder(folder) => {
                    let (file, map) = eval::stored_map(folder, &job.name)?;
                    run::warn(&file, truth.check_view(&map, source).as_slice());
                    map
                }
            };
            Ok(Row {
                scene: job.name.clone(),
                method: index,
                benchmark: truth.benchmark,
                scores: truth.scores(&estimate, source)?,
            })
        };
        self.0.iter().enumerate().map(row).collect()
    }
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        match (&self.truth, &self.inputs[..]) {
            (Some(truth), [map]) => self.score_map(map, truth),
            (Some(_), _) => Err(Usage(
                "--truth is for one map. For several, give the scenes and --maps".into(),
            )
            .into()),
            (None, [map]) if map.extension().is_some_and(|extension| extension == "pfm") => {
                Err(Usage(format!("{}: a map needs --truth", map.display())).into())
            }
            (None, _) => self.score_data_set(),
        }
    }

    fn score_map(&self, map: &Path, truth: &Path) -> Result<()> {
        let estimate = Disparity::open(map)?;
        let image = self.mask.as_ref().map(parallux::Image::open).transpose()?;
        let inside = self
            .mask
            .as_ref()
            .map_or(String::new(), |mask| format!(" inside {}", mask.display()));
        let border = self.border.unwrap_or(eval::DEPTH_BORDER);
        let errors = eval::DepthErrors::new(
            &estimate,
            &eval::true_disparity(truth)?,
            border,
            image.as_ref(),
        )
        .with_context(|| format!("{} against {}{inside}", map.display(), truth.display()))?;
        // A map that matches the truth this well is of its view, and the scene need not be read.
        if errors.badpix(0.07) > 1.0 {
            run::warn(map, Truth::other_view_warning(&estimate, truth).as_slice());
        }
        let mut rows = eval::depth(&errors);
        if let Some(path) = &self.confidence {
            let confident = errors
                .most_confident(&Disparity::open(path)?)
                .with_context(|| path.display().to_string())?;
            rows.push(("badpix007_confident", confident.scores().badpix007));
        }
        super::print_scores(&rows, self.json);
        Ok(())
    }

    fn score_data_set(&self) -> Result<()> {
        let is_default = self.model.is_empty() && self.maps.is_empty();
        let mut methods: Vec<_> = self
            .model
            .iter()
            .chain(&self.maps)
            .map(|name| name.display().to_string())
            .collect();
        methods.extend(is_default.then(|| "default".to_owned()));
        let scorers = self.compute.workers(|device| {
            let named = self.model.iter().map(|name| DepthModel::load(name, device));
            let models = named.chain(is_default.then(|| DepthModel::load_default(device)));
            let models =
                models.map(|model| Ok(Method::Model(model?.with_effort(self.effort).into())));
            models
                .chain(self.maps.iter().map(|folder| Ok(Method::Folder(folder))))
                .collect::<parallux::Result<_>>()
                .map(Scorer)
        })?;
        let batch = flags::reading(&self.inputs, &self.read);
        let jobs = run::jobs(&batch)?;
        let mut scored = HashMap::new();
        let outcome = run::each(&batch, &jobs, &scorers, run::describe, |job, rows| {
            _ = scored.insert(job.name.clone(), rows)
        });
        let rows: Vec<_> = jobs
            .iter()
            .filter_map(|job| scored.remove(&job.name))
            .flatten()
            .collect();
        let means = means(&rows);
        if self.json {
            let objects = |rows: &[Row]| {
                rows.iter()
                    .map(|row| object(row, &methods))
                    .collect::<Value>()
            };
            print(json!({"scenes": objects(&rows), "means": objects(&means)}));
        } else if self.csv {
            print_csv(&[rows, means].concat(), &methods);
        } else {
            print_table(&[rows, means].concat(), &methods);
        }
        outcome
    }
}

/// A row for each benchmark and method. Each score is averaged over the scenes that have it.
fn means(rows: &[Row]) -> Vec<Row> {
    let mut means: Vec<Row> = Vec::new();
    for row in rows {
        let is_alike =
            |other: &&Row| (other.benchmark, other.method) == (row.benchmark, row.method);
        if means.iter().any(|mean| is_alike(&mean)) {
            continue;
        }
        let group: Vec<_> = rows.iter().filter(is_alike).cloned().collect();
        let mean = |name: &'static str| {
            let values: Vec<_> = group.iter().filter_map(|row| row.score(name)).collect();
            (name, values.iter().sum::<f64>() / values.len() as f64)
        };
        means.push(Row {
            scene: "mean".into(),
            scores: score_names(&group).into_iter().map(mean).collect(),
            ..*row
        });
    }
    means
}

fn score_names(rows: &[Row]) -> Vec<&'static str> {
    let mut names = Vec::new();
    for (name, _) in rows.iter().flat_map(|row| &row.scores) {
        if !names.contains(name) {
            names.push(*name);
        }
    }
    names
}

fn object(row: &Row, methods: &[String]) -> Value {
    let mut object: Value = row.scores.iter().copied().collect();
    object["scene"] = row.scene.as_str().into();
    object["model"] = methods[row.method].as_str().into();
    object["benchmark"] = row.benchmark.name().into();
    object
}

fn print_csv(rows: &[Row], methods: &[String]) {
    let names = score_names(rows);
    let quoted = |text: &str| match text.contains([',', '"', '\n']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text.to_owned(),
    };
    print(format!("scene,model,benchmark,{}", names.join(",")));
    for row in rows {
        let values: Vec<_> = names
            .iter()
            .map(|name| {
                row.score(name)
                    .map_or(String::new(), |value| value.to_string())
            })
            .collect();
        let [scene, method] = [&row.scene, &methods[row.method]].map(|text| quoted(text));
        print(format!(
            "{scene},{method},{},{}",
            row.benchmark.name(),
            values.join(",")
        ));
    }
}

/// A table for each benchmark, of the scores that it shows.
fn print_table(rows: &[Row], methods: &[String]) {
    let widest = |texts: Vec<&str>| {
        texts
            .into_iter()
            .map(|text| text.chars().count())
            .fold(14, usize::max)
    };
    let scene_width = widest(rows.iter().map(|row| row.scene.as_str()).collect());
    let method_width = widest(methods.iter().map(String::as_str).collect());
    let line = |scene: &str, method: &str, cells: Vec<String>| {
        let cells: String = cells.iter().map(|cell| format!(" {cell:>10}")).collect();
        print(format!(
            "{scene:<scene_width$} {method:<method_width$}{cells}"
        ));
    };
    let mut shown = Vec::new();
    for benchmark in rows.iter().map(|row| row.benchmark) {
        if shown.contains(&benchmark) {
            continue;
        }
        shown.push(benchmark);
        let names = benchmark.main_scores();
        line(
            benchmark.name(),
            "model",
            names.iter().map(ToString::to_string).collect(),
        );
        for row in rows.iter().filter(|row| row.benchmark == benchmark) {
            let cells = names
                .iter()
                .filter_map(|name| row.score(name))
                .map(|value| format!("{value:.3}"));
            line(&row.scene, &methods[row.method], cells.collect());
        }
    }
}
