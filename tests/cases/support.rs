use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::Duration;

use ndarray::{Array2, Array3};
use parallux_data::{BitDepth, Disparity, Image, Layout, LightField, ReadOptions, Source, convert};
use serde_json::Value;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Waits until `reached` holds, or the `child` has ended.
pub fn wait_until(child: &mut Child, reached: impl Fn() -> bool) {
    while child.try_wait().unwrap().is_none() && !reached() {
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn open(path: impl AsRef<Path>) -> Source {
    Source::open(path, &ReadOptions::default()).unwrap()
}

pub fn sample() -> LightField {
    open(repository().join("data/sample"))
        .load(|_, _| true)
        .unwrap()
}

/// A light field whose view at each place is made by `view`.
pub fn field(rows: usize, cols: usize, view: impl Fn(usize, usize) -> Option<Image>) -> LightField {
    LightField::new(
        rows,
        cols,
        (0..rows * cols)
            .map(|index| view(index / cols, index % cols))
            .collect(),
    )
    .unwrap()
}

pub fn cropped(image: &Image, rows: Range<usize>, cols: Range<usize>) -> Image {
    Image::from_planes(image.window(rows, cols).view(), image.bit_depth())
}

/// The middle of the sample's views, which keeps the tests quick.
pub fn small_sample() -> LightField {
    let sample = sample();
    field(5, 5, |row, col| {
        Some(cropped(sample.view(row, col)?, 80..176, 72..184))
    })
}

pub fn small_truth() -> Array2<f32> {
    open(repository().join("data/sample"))
        .truth()
        .unwrap()
        .unwrap()
        .values()
        .slice(ndarray::s![80..176, 72..184])
        .to_owned()
}

/// A repeatable number from 0 to 1 for each key.
pub fn hash(key: usize) -> f32 {
    let mixed = (key as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 40) as f32) / (1 << 24) as f32
}

/// A texture with marks of several sizes, at any place.
pub fn marks(y: f32, x: f32) -> f32 {
    let octave = |size: f32| {
        let (y, x) = (y / size + 500.0, x / size + 500.0);
        let at = |down: usize, right: usize| hash((y as usize + down) * 7919 + x as usize + right);
        let row = |down: usize| at(down, 0) + (at(down, 1) - at(down, 0)) * x.fract();
        row(0) + (row(1) - row(0)) * y.fract()
    };
    [3.0, 9.0, 27.0, 81.0].map(octave).iter().sum::<f32>() / 4.0
}

/// A row of 160×120 views of a card before a wall, which have these disparities, and the first view's map.
pub fn card(count: usize, [far, near]: [f32; 2]) -> (LightField, Array2<f32>) {
    let is_card = |y: usize, x: f32| (30..90).contains(&y) && (60.0..130.0).contains(&x);
    let row = field(1, count, |_, col| {
        let planes = Array3::from_shape_fn((3, 120, 160), |(channel, y, x)| {
            let [on_wall, on_card] = [far, near].map(|disparity| x as f32 + disparity * col as f32);
            let layer = (y + 300 * channel) as f32;
            if is_card(y, on_card) {
                marks(layer + 1000.0, on_card)
            } else {
                marks(layer, on_wall)
            }
        });
        Some(Image::from_planes(planes.view(), BitDepth::Eight))
    });
    (
        row,
        Array2::from_shape_fn(
            (120, 160),
            |(y, x)| if is_card(y, x as f32) { near } else { far },
        ),
    )
}

pub fn psnr(a: &Image, b: &Image) -> f64 {
    parallux_data::metrics::image(a, b).unwrap().psnr
}

pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A scratch folder that commands run in.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the small sample as `scene`.
    pub fn with_scene() -> Self {
        let desk = Self::new();
        desk.store("scene", &small_sample(), Layout::Views);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn store(&self, name: &str, field: &LightField, layout: Layout) {
        convert::write(self.path(name), field, layout).unwrap();
    }

    pub fn picture(&self, name: &str, planes: &Array3<f32>, depth: BitDepth) -> Image {
        Image::from_planes(planes.view(), depth)
            .save(self.path(name))
            .unwrap();
        self.image(name)
    }

    pub fn image(&self, name: &str) -> Image {
        Image::open(self.path(name)).unwrap()
    }

    pub fn map(&self, name: &str) -> Array2<f32> {
        Disparity::open(self.path(name)).unwrap().into_values()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// `line` is split at spaces. In it, `SAMPLE` and `SHARED` stand for those folders.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let program = std::env::current_exe()
            .unwrap()
            .ancestors()
            .nth(2)
            .unwrap()
            .join(words.next().unwrap());
        let expand = |word: &str| {
            word.replace("SAMPLE", repository().join("data/sample").to_str().unwrap())
                .replace("SHARED", repository().join("../shared").to_str().unwrap())
        };
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(words.map(expand));
        command
    }

    pub fn run(&self, mut command: Command) -> Ran {
        let output = command
            .output()
            .expect("the binaries are built by `cargo test --release` at the root");
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let ran = Ran {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        };
        assert!(
            !ran.stderr.contains("panicked"),
            "{command:?}: {}",
            ran.stderr
        );
        ran
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Ran {
        let ran = self.run(self.command(line));
        assert_eq!(ran.code, Some(0), "{line}: {}", ran.stderr);
        ran
    }

    /// Asserts the exit code, and that stderr holds every phrase.
    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, phrases: &[&str]) {
        let ran = self.run(self.command(line));
        assert_eq!(ran.code, Some(code), "{line}: {}", ran.stderr);
        phrases.iter().for_each(|phrase| {
            assert!(
                ran.stderr.contains(phrase),
                "{line}: no {phrase:?} in {}",
                ran.stderr
            )
        });
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).stdout).unwrap()
    }

    /// Whether an outside program starts. In CI it must.
    pub fn has_program(&self, name: &str) -> bool {
        let found = Command::new(name).output().is_ok();
        assert!(found || std::env::var_os("CI").is_none(), "CI needs {name}");
        found
    }

    pub fn ffmpeg(&self, line: &str) {
        let status = Command::new("ffmpeg")
            .current_dir(self.path(""))
            .args(["-v", "error"])
            .args(line.split(' '))
            .status();
        assert!(status.unwrap().success(), "{line}");
    }

    /// Whether there is a wgpu adapter. CI must have one, and elsewhere the skip is announced.
    pub fn has_gpu(&self) -> bool {
        let found = self
            .ok("parallux devices")
            .stdout
            .lines()
            .any(|line| line.starts_with("gpu:"));
        assert!(
            found || std::env::var_os("CI").is_none(),
            "CI needs a wgpu adapter"
        );
        if !found {
            std::io::Write::write_all(
                &mut std::io::stderr(),
                b"SKIPPED a wgpu test: there is no adapter\n",
            )
            .unwrap();
        }
        found
    }
}

pub fn largest_difference(a: &Array2<f32>, b: &Array2<f32>) -> f32 {
    assert_eq!(a.dim(), b.dim());
    (a - b).fold(0.0, |largest, difference| largest.max(difference.abs()))
}

/// The percentage of pixels that differ by more than `limit`.
pub fn bad_pixels(a: &Array2<f32>, b: &Array2<f32>, limit: f32) -> f32 {
    100.0
        * (a - b)
            .iter()
            .filter(|difference| difference.abs() > limit)
            .count() as f32
        / a.len() as f32
}
