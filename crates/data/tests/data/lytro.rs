//! Raw Lytro files, as we understand their format. `tests/lytro_in_imageio.py` holds them against another reader.

use std::fs;

use ndarray::{Array2, Axis};
use parallux_capture::lytro::Raw;
use parallux_data::{LatticeShape, Layout, OpenOptions, Source};
use serde_json::{Value, json};

use crate::lenslets::{Plenoptic, plane_fit, wall};
use crate::support::*;

#[derive(Clone, Copy, PartialEq)]
enum Model {
    F01,
    Illum,
}

/// What the sensor makes of white, in red, green and blue.
const SENSITIVITY: [f32; 3] = [0.8, 1.0, 0.625];
/// The camera's matrix exchanges red and blue, and adds half of green to red.
const MATRIX: [f32; 9] = [0.0, 0.5, 0.5, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0];

fn section(kind: &str, hash: &str, data: &[u8]) -> Vec<u8> {
    let mut bytes = [
        b"\x89LF",
        kind.as_bytes(),
        b"\r\n\x1a\n",
        &[0; 4],
        &(data.len() as u32).to_be_bytes(),
        hash.as_bytes(),
        &[0; 35],
        data,
    ]
    .concat();
    bytes.resize(bytes.len().next_multiple_of(16), 0);
    bytes
}

fn hash_name(number: usize) -> String {
    format!("sha1-{number:040}")
}

fn container(model: Model, contents: &Value, mut chunks: Vec<Vec<u8>>) -> Vec<u8> {
    chunks.resize(if model == Model::F01 { 3 } else { 11 }, b"{}".into());
    let chunks = chunks
        .iter()
        .enumerate()
        .flat_map(|(number, data)| section("C", &hash_name(number), data))
        .collect();
    // imageio takes it for granted that five bytes pad an F01's table of contents.
    let mut contents = contents.to_string().into_bytes();
    contents.resize((contents.len() + 5).next_multiple_of(16) - 5, b' ');
    let mut parts = [section("M", &hash_name(99), &contents), chunks];
    if model == Model::Illum {
        parts.reverse();
    }
    [
        b"\x89LFP\r\n\x1a\n\0\0\0\x01\0\0\0\0".to_vec(),
        parts.concat(),
    ]
    .concat()
}

impl Model {
    fn levels(self) -> [f32; 2] {
        if self == Self::F01 {
            [168.0, 4095.0]
        } else {
            [64.0, 1023.0]
        }
    }

    fn pack(self, values: &Array2<u16>) -> Vec<u8> {
        let values = values.as_slice().unwrap();
        match self {
            Self::F01 => values
                .chunks(2)
                .flat_map(|two| {
                    [two[0] >> 4, two[0] << 4 | two[1] >> 8, two[1]].map(|byte| byte as u8)
                })
                .collect(),
            Self::Illum => {
                let low =
                    |four: &[u16]| four.iter().rev().fold(0, |low, value| low << 2 | value & 3);
                values
                    .chunks(4)
                    .flat_map(|four| {
                        [
                            four[0] >> 2,
                            four[1] >> 2,
                            four[2] >> 2,
                            four[3] >> 2,
                            low(four),
                        ]
                        .map(|byte| byte as u8)
                    })
                    .collect()
            }
        }
    }

    fn metadata(self, (height, width): (usize, usize)) -> Value {
        let [black, white] = self
            .levels()
            .map(|level| json!({"r": level, "gr": level, "gb": level, "b": level}));
        let (bits, endianness, first) = if self == Self::F01 {
            (12, "big", "b")
        } else {
            (10, "little", "gr")
        };
        let details = json!({
            "pixelFormat": {"black": black, "white": white},
            "pixelPacking": {"bitsPerPixel": bits, "endianness": endianness},
            "mosaic": {"tile": "r,gr:gb,b", "upperLeftPixel": first},
        });
        let (mut image, matrix) = if self == Self::F01 {
            (json!({"rawDetails": details}), "ccmRgbToSrgbArray")
        } else {
            (details, "ccm")
        };
        (image["width"], image["height"]) = (width.into(), height.into());
        image["color"] = json!({"whiteBalanceGain": {"r": 1.25, "gr": 1.0, "gb": 1.0, "b": 1.6}, matrix: MATRIX});
        json!({"image": image})
    }

    fn file(self, values: &Array2<u16>) -> Vec<u8> {
        let frames = json!([{"frame": {"imageRef": hash_name(0), "metadataRef": hash_name(1), "privateMetadataRef": hash_name(2)}}]);
        let contents = if self == Self::F01 {
            json!({"picture": {"frameArray": frames}})
        } else {
            json!({"frames": frames})
        };
        container(
            self,
            &contents,
            vec![
                self.pack(values),
                self.metadata(values.dim()).to_string().into(),
            ],
        )
    }

    /// The sensor's numbers for `light` of this `colour`.
    fn expose(self, light: &Array2<f32>, colour: [f32; 3]) -> Array2<u16> {
        let [black, white] = self.levels();
        let filters = if self == Self::F01 {
            [[2, 1], [1, 0]]
        } else {
            [[1, 0], [2, 1]]
        };
        Array2::from_shape_fn(light.dim(), |(y, x)| {
            let channel = filters[y % 2][x % 2];
            (black + (white - black) * light[(y, x)] * colour[channel] * SENSITIVITY[channel])
                .round() as u16
        })
    }
}

#[test]
fn both_cameras_give_views_in_their_true_colours() {
    let dir = temp();
    let camera = Plenoptic::new(LatticeShape::Hexagonal, 14.29, 0.3, 40.0);
    for (model, name) in [(Model::F01, "a.lfp"), (Model::Illum, "a.LFR")] {
        let path = dir.path().join(name);
        let white = dir.path().join("white.RAW");
        fs::write(
            &path,
            model.file(&model.expose(&camera.shoot(wall), [0.2, 0.5, 0.9])),
        )
        .unwrap();
        fs::write(
            &white,
            model.pack(&model.expose(&camera.shoot(|_, _| 0.9), [1.0; 3])),
        )
        .unwrap();
        let mut options = OpenOptions::default();
        for white in [None, Some(white)] {
            options.white = white;
            let source = Source::open_with(&path, &options).unwrap();
            assert_eq!(source.info().layout, Layout::Lenslet);
            let field = all(&source);
            let linear = field
                .reference_view()
                .planes()
                .mapv(|value| ((value + 0.055) / 1.055).powf(2.4));
            let means: Vec<f32> = linear
                .axis_iter(Axis(0))
                .map(|plane| plane.mean().unwrap())
                .collect();
            assert!(
                (means[0] / means[1] - 1.4).abs() < 0.02
                    && (means[2] / means[1] - 0.4).abs() < 0.02,
                "{name}: {means:?}"
            );
            assert!(
                (plane_fit(&field).0 - 0.24).abs() < 0.03,
                "{name}: {:?}",
                plane_fit(&field)
            );
        }
    }
}

/// An Illum's file whose metadata has been through `change`, with any white image inside it.
fn illum(
    values: &Array2<u16>,
    white: Option<&Array2<u16>>,
    change: impl Fn(&mut Value),
) -> Vec<u8> {
    let model = Model::Illum;
    let mut metadata = model.metadata(values.dim());
    change(&mut metadata);
    let mut frame = json!({"imageRef": hash_name(0), "metadataRef": hash_name(1)});
    let mut chunks = vec![model.pack(values), metadata.to_string().into()];
    if let Some(white) = white {
        frame["modulationDataRef"] = hash_name(2).into();
        chunks.push(model.pack(white));
    }
    container(model, &json!({"frames": [{"frame": frame}]}), chunks)
}

fn views_of(path: &std::path::Path, white: Option<&std::path::Path>) -> parallux_data::LightField {
    let mut options = OpenOptions::default();
    options.read.orientation = Some(Default::default());
    options.white = white.map(Into::into);
    all(&Source::open_with(path, &options).unwrap())
}

#[test]
fn the_white_image_may_be_inside_the_file_or_among_others_and_the_picture_a_bare_raw() {
    let dir = temp();
    let at = |name: &str| dir.path().join(name);
    let camera = Plenoptic::new(LatticeShape::Hexagonal, 14.29, 0.3, 40.0);
    let model = Model::Illum;
    let picture = model.expose(&camera.shoot(wall), [0.5; 3]);
    let white = model.expose(&camera.shoot(|_, _| 0.9), [1.0; 3]);
    let zoomed = |step: u32| {
        move |metadata: &mut Value| metadata["devices"] = json!({"lens": {"zoomStep": step}})
    };
    let write_raw = |name: &str, values: &Array2<u16>, zoom: u32| {
        let mut metadata = model.metadata(values.dim());
        zoomed(zoom)(&mut metadata);
        fs::write(at(name).with_extension("RAW"), model.pack(values)).unwrap();
        fs::write(at(name).with_extension("TXT"), metadata.to_string()).unwrap();
    };
    fs::create_dir_all(at("calibration/unitdata")).unwrap();
    write_raw("calibration/unitdata/MOD_0000", &picture, 100);
    write_raw("calibration/unitdata/MOD_0001", &white, 480);
    write_raw("calibration/unitdata/MOD_0002", &picture, 900);
    write_raw("IMG_0001", &picture, 500);
    fs::write(at("plain.lfr"), illum(&picture, None, zoomed(500))).unwrap();
    fs::write(
        at("embedded.lfr"),
        illum(&picture, Some(&white), zoomed(500)),
    )
    .unwrap();

    let expected = views_of(
        &at("plain.lfr"),
        Some(&at("calibration/unitdata/MOD_0001.RAW")),
    );
    assert!(views_of(&at("plain.lfr"), None) != expected);
    assert!(views_of(&at("embedded.lfr"), None) == expected);
    assert!(views_of(&at("IMG_0001.RAW"), Some(&at("calibration"))) == expected);
}

#[test]
fn a_portrait_is_turned_upright_with_its_grid_and_a_blown_highlight_is_white() {
    let dir = temp();
    let path = dir.path().join("a.lfr");
    let camera = Plenoptic::new(LatticeShape::Hexagonal, 14.29, 0.3, 40.0);
    let picture = Model::Illum.expose(&camera.shoot(wall), [0.5; 3]);
    let [level, portrait] = [1, 6].map(|code| {
        fs::write(
            &path,
            illum(&picture, None, |metadata| {
                metadata["image"]["orientation"] = code.into()
            }),
        )
        .unwrap();
        views_of(&path, None)
    });
    let (row, col) = level.reference();
    // A quarter turn clockwise takes the view on the left to the top.
    let mut turned = level
        .view(row, col - 1)
        .unwrap()
        .planes()
        .permuted_axes([0, 2, 1]);
    turned.invert_axis(Axis(2));
    assert!(portrait.view(row - 1, col).unwrap().planes() == turned);

    let white = Model::Illum.expose(&camera.shoot(|_, _| 0.9), [1.0; 3]);
    fs::write(
        &path,
        illum(&Array2::from_elem(white.dim(), 1023), Some(&white), |_| {}),
    )
    .unwrap();
    assert!(
        views_of(&path, None)
            .reference_view()
            .planes()
            .iter()
            .all(|value| *value > 0.999)
    );
}

#[test]
fn a_focal_stack_and_damaged_files_are_refused_as_such() {
    let dir = temp();
    let path = dir.path().join("a.lfp");
    let stack = json!({"picture": {"frameArray": [{"frame": {"imageRef": hash_name(50)}}], "accelerationArray": [{"type": "com.lytro.acceleration.refocusStack"}]}});
    fs::write(&path, container(Model::F01, &stack, Vec::new())).unwrap();
    assert_fails(try_open(&path), &["a.lfp", "only a focal stack", "-stk"]);
    let whole = Model::Illum.file(&Array2::zeros((8, 8)));
    for length in (8..whole.len() - 16).step_by(23) {
        fs::write(&path, &whole[..length]).unwrap();
        assert_fails(try_open(&path), &["a.lfp", "damaged"]);
    }
}

/// With `LYTRO_FILES` set to a folder, the files have the cameras' own sizes, and stay there.
#[test]
fn every_bit_of_the_packed_pixels_is_read() {
    let kept = std::env::var_os("LYTRO_FILES").map(std::path::PathBuf::from);
    for (model, name, size) in [
        (Model::F01, "pattern.lfp", (3280, 3280)),
        (Model::Illum, "pattern.lfr", (5368, 7728)),
    ] {
        let [black, white] = model.levels();
        let values =
            Array2::from_shape_fn(if kept.is_some() { size } else { (64, 64) }, |(y, x)| {
                ((131 * y + 37 * x) % (white as usize + 1)) as u16
            });
        let bytes = model.file(&values);
        let read = Raw::from_container(&bytes)
            .unwrap()
            .mosaic
            .index_axis_move(Axis(0), 0);
        assert!(read.mapv(|value| (black + value * (white - black)).round() as u16) == values);
        kept.iter()
            .for_each(|dir| fs::write(dir.join(name), &bytes).unwrap());
    }
}

pub fn tiny_files() -> Vec<Vec<u8>> {
    [Model::F01, Model::Illum]
        .map(|model| model.file(&Array2::zeros((4, 4))))
        .into()
}
