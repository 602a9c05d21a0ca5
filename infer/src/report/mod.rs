//! HTML pages for exploring results, each of which needs no other file, and an index of them.

mod pictures;
mod showcase;

use std::path::Path;

use parallux_data::{Image, metrics, resample, write_atomic};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::batch::Job;
use crate::{Depth, Error, Input, Result, eval};
use pictures::{base64, grey, jpeg, png};

const PAGE: &str = include_str!("page.html");
const STYLE: &str = include_str!("style.css");
const VIEWER: &str = concat!(
    include_str!("mesh.js"),
    include_str!("showcase.js"),
    include_str!("viewer.js")
);
const INDEX: &str = include_str!("index.js");
/// Views shown on each side of the reference view. More would only make the page heavy.
const REACH: isize = 4;

/// Whether a page shows the view this many rows and columns from the reference view.
pub fn shows_view(down: isize, right: isize) -> bool {
    down.abs().max(right.abs()) <= REACH
}

/// Writes `<name>.html` for a disparity map by `model`: a picture to refocus, a mesh to turn and files to
/// download, above the map itself, with its scores if the input has its truth.
pub fn depth(job: &Job, input: &Input, depth: &Depth, model: &Path) -> Result<()> {
    let mut data = scene(job, input, Some(depth), model)?;
    data["showcase"] = showcase::data(input, &depth.disparity)?;
    let mut layers = vec![
        json!({"name": "Confidence", "note": "white is certain", "image": grey(&depth.confidence)?}),
    ];
    if let Some(truth) = input.source.truth()? {
        let (far, near) = depth.disparity.robust_range();
        let errors = (depth.disparity.values() - truth.values()).mapv(|error| error.abs() / 0.07);
        layers.push(json!({
            "name": "Truth",
            "note": "in the same colours",
            "image": png(truth.preview_between(far, near).planes().view())?,
        }));
        layers.push(json!({
            "name": "Error",
            "note": "white is exact, black is off by 0.07 px or more",
            "image": grey(&(1.0 - errors))?,
        }));
        // A map too small to score still has its pictures.
        data["scores"] = json!(
            eval::DepthErrors::new(&depth.disparity, &truth, eval::DEPTH_BORDER, None)
                .map(|errors| eval::depth(&errors))
                .unwrap_or_default()
        );
    }
    data["layers"]
        .as_array_mut()
        .expect("`scene` made the list")
        .extend(layers);
    write(&job.path(".html"), &data, VIEWER)
}

/// Writes `<name>.html` for the `large` view by `model`, beside bicubic, with its scores if there is a `truth`.
pub fn upscale(
    job: &Job,
    input: &Input,
    large: &Image,
    depth: Option<&Depth>,
    truth: Option<&Image>,
    model: &Path,
) -> Result<()> {
    let mut data = scene(job, input, depth, model)?;
    let scale = (large.width() / input.field.width()).max(1);
    let bicubic = resample::enlarge_planes(input.field.reference_view().planes().view(), scale);
    let shown = |image: &Image| png(image.in_srgb().planes().view());
    data["comparison"] = json!({"scale": scale, "bicubic": shown(&large.like(bicubic.view()))?, "ours": shown(large)?});
    if let Some(truth) = truth {
        let ours = metrics::image(large, truth)
            .map_err(|cause| Error::from(cause).about("--truth does not suit the result"))?;
        let plain = metrics::image(&large.like(bicubic.view()), truth)?;
        data["scores"] = json!([
            ("psnr", ours.psnr),
            ("ssim", ours.ssim),
            ("bicubic psnr", plain.psnr),
            ("bicubic ssim", plain.ssim)
        ]);
        data["comparison"]["error"] =
            grey(&(large.luma() - truth.luma()).mapv(|error| 1.0 - error.abs() * 255.0 / 16.0))?
                .into();
    }
    write(&job.path(".html"), &data, VIEWER)
}

/// Writes `index.html` if there are several jobs. It lists every page
/// that is there, so that the last shard to finish leaves a whole index.
pub fn index(jobs: &[Job]) -> Result<()> {
    let [first, _, ..] = jobs else { return Ok(()) };
    let entry = |job: &Job| {
        json!({
            "name": job.name,
            "input": job.input.to_string_lossy(),
            "done": job.path(".html").is_file(),
            "preview": job.path(".png").is_file(),
        })
    };
    if !first.dir.is_dir() {
        return Ok(());
    }
    write(
        &first.dir.join("index.html"),
        &json!({"entries": jobs.iter().map(entry).collect::<Vec<_>>()}),
        INDEX,
    )
}

/// What both kinds of page show: the views, and the disparity if there is any.
fn scene(
    job: &Job,
    Input { field, source, .. }: &Input,
    depth: Option<&Depth>,
    model: &Path,
) -> Result<Value> {
    let (row, col) = field.reference();
    let views: Vec<_> = field
        .views()
        .map(|(place, view)| {
            (
                place.0 as isize - row as isize,
                place.1 as isize - col as isize,
                view,
            )
        })
        .collect();
    let encode = |(down, right, view): &(isize, isize, &Image)| {
        Ok(json!({"down": down, "right": right, "image": jpeg(view.in_srgb().planes().view())?}))
    };
    let views = views
        .par_iter()
        .filter(|(down, right, _)| shows_view(*down, *right))
        .map(encode)
        .collect::<Result<Vec<_>>>()?;
    let mut data = json!({
        "name": job.name,
        "input": job.input.to_string_lossy(),
        "model": model.to_string_lossy(),
        "info": source.info(),
        "views": views,
        "layers": [],
        "scores": [],
    });
    if let Some(Depth { disparity, .. }) = depth {
        let (far, near) = disparity.robust_range();
        let bytes = disparity
            .values()
            .iter()
            .flat_map(|value| value.to_le_bytes());
        data["disparity"] = base64(bytes.collect::<Vec<u8>>()).into();
        let note = format!("from {far:.2} (dark, far) to {near:.2} (bright, near) px per view");
        data["layers"] = json!([{"name": "Disparity", "note": note, "image": png(disparity.preview().planes().view())?}]);
    }
    Ok(data)
}

/// Names reach the page only as JSON without a `<`, and the scripts show them only as text.
fn write(path: &Path, data: &Value, script: &str) -> Result<()> {
    let page = PAGE
        .replace("/* style */", STYLE)
        .replace("/* script */", script)
        .replace("/* data */", &data.to_string().replace('<', "\\u003c"));
    Ok(write_atomic(path, |out| out.write_all(page.as_bytes()))?)
}
