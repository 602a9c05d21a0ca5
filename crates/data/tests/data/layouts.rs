//! Generated scenes in every layout of one image, at random sizes and grids, read back with no flags.

use std::path::Path;

use ndarray::{Array2, Array3, Axis, s};
use parallux_data::{
    BitDepth, Image, LatticeShape, Layout, LightField, ReadOptions, Source, convert, resample,
};
use parallux_scenes::{Photos, Scene, SceneConfig, SceneKind};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::lenslets::Plenoptic;
use crate::support::*;

type Rng = Xoshiro256PlusPlus;

/// `LAYOUT_CASES` asks for more, when a reader has changed.
fn seeds(usual: u64) -> impl Iterator<Item = (u64, Rng)> {
    let count = std::env::var("LAYOUT_CASES").map_or(usual, |count| count.parse().unwrap());
    (0..count).map(|seed| (seed, Rng::seed_from_u64(seed)))
}

/// A textured scene whose disparity spans at least half a pixel.
fn scene(rng: &mut Rng, [rows, cols]: [usize; 2], [height, width]: [usize; 2]) -> LightField {
    let config = SceneConfig {
        width,
        height,
        rows,
        cols,
        max_disparity: 1.6,
        detail: 1.0,
    };
    let is_telling = |scene: &Scene| {
        let view = scene.render(rows / 2, cols / 2);
        let steps = &view.colour.slice(s![.., 1.., 1..]) - &view.colour.slice(s![.., ..-1, ..-1]);
        rows * cols == 1 || view.disparity.std(0.0) > 0.25 && steps.abs().mean().unwrap() > 0.015
    };
    let random = || {
        Scene::of_kind(
            SceneKind::Clutter,
            &config,
            &Photos::default(),
            rng.random(),
        )
    };
    let scene = std::iter::repeat_with(random).find(is_telling).unwrap();
    let places: Vec<_> = (0..rows * cols)
        .map(|index| (index / cols, index % cols))
        .collect();
    let views = scene.render_views(&places).into_iter();
    let views = views.map(|view| Some(Image::from_planes(view.colour.view(), BitDepth::Eight)));
    LightField::new(rows, cols, views.collect()).unwrap()
}

fn grid_scene(rng: &mut Rng) -> LightField {
    let grid = *[[3, 3], [4, 4], [5, 5], [3, 5], [7, 7], [9, 9]]
        .choose(rng)
        .unwrap();
    let size = [(); 2].map(|()| rng.random_range(56..120));
    scene(rng, grid, size)
}

/// The views with `gutter` pixels of one colour between them, and `border` around them.
fn sheet(field: &LightField, gutter: usize, border: usize, colour: f32) -> Array3<f32> {
    let (height, width) = (field.height(), field.width());
    let len = |count: usize, side: usize| count * (side + gutter) - gutter + 2 * border;
    let mut planes = Array3::from_elem(
        (3, len(field.rows(), height), len(field.cols(), width)),
        colour,
    );
    for ((row, col), view) in field.views() {
        let top = border + row * (height + gutter);
        let left = border + col * (width + gutter);
        planes
            .slice_mut(s![.., top..top + height, left..left + width])
            .assign(&view.planes());
    }
    planes
}

fn save(path: &Path, planes: &Array3<f32>, depth: BitDepth) {
    Image::from_planes(planes.view(), depth).save(path).unwrap();
}

/// Every case is tried before the test fails, so that one run shows how common a fault is.
#[derive(Default)]
struct Misreads(Vec<String>);

impl Misreads {
    fn check(&mut self, seed: u64, path: &Path, layout: Layout, shape: [usize; 4]) {
        let source = open(path);
        let info = source.info();
        let found = [info.rows, info.cols, info.height, info.width];
        if (info.layout, found) != (layout, shape) || warns(&source, "almost as well") {
            let name = path.file_name().unwrap();
            let read = info.layout;
            let warnings = &info.warnings;
            self.0.push(format!(
                "seed {seed}, {name:?} {shape:?}: {read} {found:?} {warnings:?}"
            ));
        }
    }

    fn assert_none(self) {
        assert!(self.0.is_empty(), "{}", self.0.join("\n"));
    }
}

fn shape(field: &LightField) -> [usize; 4] {
    [field.rows(), field.cols(), field.height(), field.width()]
}

#[test]
fn a_grid_reads_back_from_every_kind_of_mosaic_and_from_interleaved_views() {
    let dir = temp();
    let mut misreads = Misreads::default();
    let at = |name: &str| dir.path().join(name);
    for (seed, mut rng) in seeds(6) {
        let field = grid_scene(&mut rng);
        let plain = sheet(&field, 0, 0, 0.0);
        save(&at("mosaic.ppm"), &plain, BitDepth::Eight);
        save(&at("floats.tif"), &(&plain * 255.0), BitDepth::Float);
        let (_, height, width) = plain.dim();
        let pixels = plain.view().permuted_axes([1, 2, 0]);
        let bytes = pixels.iter().flat_map(|value| value.to_le_bytes());
        std::fs::write(at("array.npy"), npy("<f4", &[height, width, 3], bytes)).unwrap();
        let gutter = rng.random_range(1..9);
        let ruled = sheet(
            &field,
            gutter,
            gutter * rng.random_range(0..3),
            f32::from(rng.random::<bool>()),
        );
        save(&at("gutters.ppm"), &ruled, BitDepth::Eight);
        for name in ["mosaic.ppm", "floats.tif", "array.npy", "gutters.ppm"] {
            misreads.check(seed, &at(name), Layout::Mosaic, shape(&field));
        }
        convert::write(at("interleaved.ppm"), &field, Layout::Interleaved).unwrap();
        misreads.check(
            seed,
            &at("interleaved.ppm"),
            Layout::Interleaved,
            shape(&field),
        );
    }
    misreads.assert_none();
}

#[test]
fn gutters_leave_the_views_as_they_were_with_or_without_flags() {
    let dir = temp();
    let field = discs(3, 4);
    let path = dir.path().join("sheet.png");
    save(&path, &sheet(&field, 3, 5, 1.0), BitDepth::Eight);
    let as_mosaic = ReadOptions {
        layout: Some(Layout::Mosaic),
        ..Default::default()
    };
    for options in [ReadOptions::default(), with_grid("3x4"), as_mosaic] {
        assert_reads_as(&Source::open(&path, &options).unwrap(), &field);
    }
}

#[test]
fn the_tiles_of_a_resized_mosaic_are_brought_into_line() {
    let dir = temp();
    let path = dir.path().join("half.png");
    let views = |side: usize, scale: f32| {
        field(4, 4, |down, across| {
            picture(1, side, side, |_, y, x| {
                let (y, x) = ((y + 0.5) * scale, (x + 0.5) * scale);
                let disparity = 5.0 * x / 145.0 - 2.0;
                texture(
                    1,
                    (y + disparity * down) / 6.0,
                    (x + disparity * across) / 6.0,
                )
            })
        })
    };
    // The tiles are 72.5 pixels a side once this is halved.
    let half = resample::shrink_planes(sheet(&views(145, 1.0), 0, 0, 0.0).view(), 2);
    save(&path, &half, BitDepth::Eight);
    let found = all(&open(&path));
    let expected = views(72, 2.0);
    assert_eq!(shape(&found), shape(&expected));
    for ((_, found), (place, expected)) in found.views().zip(expected.views()) {
        let errors = (found.planes() - expected.planes()).abs();
        let error = errors
            .slice(s![.., 3..found.height() - 3, 3..found.width() - 3])
            .mean()
            .unwrap();
        assert!(error < 0.003, "{place:?}: {error}");
    }
}

#[test]
fn a_row_reads_back_from_a_quilt_with_no_grid_in_its_name() {
    let dir = temp();
    let mut misreads = Misreads::default();
    let path = dir.path().join("quilt.ppm");
    for (seed, mut rng) in seeds(4) {
        let (rows, cols) = (rng.random_range(4..7), rng.random_range(4..7));
        let size = [(); 2].map(|()| rng.random_range(56..100));
        let row = scene(&mut rng, [1, rows * cols], size);
        let tiles = (0..rows * cols).map(|tile| {
            row.view(0, (rows - 1 - tile / cols) * cols + tile % cols)
                .cloned()
        });
        let folded = LightField::new(rows, cols, tiles.collect()).unwrap();
        save(&path, &sheet(&folded, 0, 0, 0.0), BitDepth::Eight);
        misreads.check(seed, &path, Layout::Quilt, shape(&row));
    }
    misreads.assert_none();
}

#[test]
fn a_sensor_image_is_decoded_and_a_photo_is_left_alone() {
    let dir = temp();
    let mut misreads = Misreads::default();
    for (seed, mut rng) in seeds(5) {
        let size = [(); 2].map(|()| 12 * rng.random_range(15..30));
        let photo = scene(&mut rng, [1, 1], size);
        for name in ["photo.ppm", "photo.jpg"] {
            photo.reference_view().save(dir.path().join(name)).unwrap();
            misreads.check(seed, &dir.path().join(name), Layout::Photo, shape(&photo));
        }
        let packing = *[LatticeShape::Square, LatticeShape::Hexagonal]
            .choose(&mut rng)
            .unwrap();
        let camera = Plenoptic::new(
            packing,
            rng.random_range(7.0..16.0),
            rng.random_range(-3.0..3.0),
            40.0,
        );
        let sensor = camera.shoot(|y, x| texture(seed as usize, 0.5 * y, 0.5 * x));
        let path = dir.path().join("sensor.pgm");
        save(&path, &sensor.insert_axis(Axis(0)), BitDepth::Sixteen);
        let source = open(&path);
        let pitch = source.info().lattice.map(|lattice| lattice.pitch as f32);
        assert!(
            pitch.is_some_and(|pitch| (pitch - camera.pitch).abs() < 0.01),
            "seed {seed}: {source:?}"
        );
        assert!(!warns(&source, "almost as well"), "seed {seed}: {source:?}");
    }
    misreads.assert_none();
}

/// Points of light out of focus, in a faint haze, as a microscope shows them through its round aperture.
fn beads(rng: &mut Rng, pitch: usize, [height, width]: [usize; 2]) -> Array2<f32> {
    let bead = |_| {
        let place = [height, width].map(|len| rng.random_range(0.2..0.8) * len as f32);
        (
            place,
            rng.random_range(0.4..1.3) * if rng.random() { 1.0 } else { -1.0 },
        )
    };
    let beads: Vec<([f32; 2], f32)> = (0..3).map(bead).collect();
    Array2::from_shape_fn((height * pitch, width * pitch), |(y, x)| {
        let [down, right] = [y, x].map(|at| (at % pitch) as f32 - 0.5 * (pitch - 1) as f32);
        let light = beads.iter().map(|([row, column], disparity)| {
            let away = ((y / pitch) as f32 + disparity * down - row)
                .hypot((x / pitch) as f32 + disparity * right - column);
            0.7 * (-0.5 * away * away).exp()
        });
        let aperture = (0.52 * pitch as f32 - down.hypot(right)).clamp(0.0, 1.0);
        (0.01 + light.sum::<f32>()) * aperture + 0.004 * hash(3, y as i32, x as i32)
    })
}

#[test]
fn a_microscope_image_at_a_whole_pitch_keeps_that_pitch() {
    let dir = temp();
    let mut misreads = Misreads::default();
    let path = dir.path().join("beads.pgm");
    for (seed, mut rng) in seeds(6) {
        let pitch = rng.random_range(9..20);
        let [height, width] = [(); 2].map(|()| rng.random_range(24..46));
        let image = beads(&mut rng, pitch, [height, width]);
        save(&path, &image.insert_axis(Axis(0)), BitDepth::Sixteen);
        misreads.check(
            seed,
            &path,
            Layout::Interleaved,
            [pitch, pitch, height, width],
        );
    }
    misreads.assert_none();
}
