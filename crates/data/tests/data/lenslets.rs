//! Simulated lenslet images and raw Lytro files.

use std::path::Path;

use ndarray::{Array2, Array3};
use parallux_data::{
    BitDepth, Image, Lattice, LatticeShape, Layout, LightField, OpenOptions, Source,
};

use crate::support::*;

/// A plenoptic camera in front of a textured plane.
#[derive(Clone, Copy)]
pub struct Plenoptic {
    pub shape: LatticeShape,
    pub pitch: f32,
    pub degrees: f32,
    pub size: [usize; 2],
}

/// A lenslet's centre, as (x, y).
const ORIGIN: [f32; 2] = [3.3, 7.8];
/// How far the scene moves, in sensor pixels, for one pixel under a lenslet.
const PARALLAX: f32 = 3.0;

impl Plenoptic {
    pub fn new(shape: LatticeShape, pitch: f32, degrees: f32, lenslets: f32) -> Self {
        Self {
            shape,
            pitch,
            degrees,
            size: [1.0, 1.2].map(|side| (side * lenslets * pitch) as usize / 4 * 4),
        }
    }

    /// The centre that is nearest to a point.
    fn centre(&self, [x, y]: [f32; 2]) -> [f32; 2] {
        let (sine, cosine) = self.degrees.to_radians().sin_cos();
        let (x, y) = ((x - ORIGIN[0]) / self.pitch, (y - ORIGIN[1]) / self.pitch);
        let along = cosine * x + sine * y;
        let across = cosine * y - sine * x;
        let (rise, stagger) = if self.shape == LatticeShape::Square {
            (1.0, 0.0)
        } else {
            (0.75f32.sqrt(), 0.5)
        };
        let in_row = |row: f32| ((along - stagger * row).round() + stagger * row, row * rise);
        let [a, b] = [0.0, 1.0].map(|next| in_row((across / rise).floor() + next));
        let (u, v) = if (a.0 - along).hypot(a.1 - across) < (b.0 - along).hypot(b.1 - across) {
            a
        } else {
            b
        };
        [
            ORIGIN[0] + self.pitch * (cosine * u - sine * v),
            ORIGIN[1] + self.pitch * (sine * u + cosine * v),
        ]
    }

    /// The sensor's picture of a `scene`, which gives the light at (y, x) in lenslets.
    pub fn shoot(&self, scene: impl Fn(f32, f32) -> f32) -> Array2<f32> {
        Array2::from_shape_fn(self.size, |(y, x)| {
            let [centre_x, centre_y] = self.centre([x as f32, y as f32]);
            let (right, down) = (x as f32 - centre_x, y as f32 - centre_y);
            let rim = ((0.5 * self.pitch - right.hypot(down)) / (0.2 * self.pitch)).clamp(0.0, 1.0);
            let light = scene(
                (centre_y + PARALLAX * down) / self.pitch,
                (centre_x + PARALLAX * right) / self.pitch,
            );
            light * rim * rim * (3.0 - 2.0 * rim) + 0.004 * hash(7, y as i32, x as i32)
        })
    }

    /// The largest distance from a found centre to a true one, over the sensor.
    fn largest_miss(&self, lattice: &Lattice) -> f32 {
        let reach = (self.size[1] as f32 / self.pitch) as i32;
        let [first, second] = lattice.basis;
        let indices = (-reach..=reach)
            .flat_map(|i| (-reach..=reach).map(move |j| (f64::from(i), f64::from(j))));
        indices
            .map(|(i, j)| {
                [0, 1]
                    .map(|axis| (lattice.origin[axis] + i * first[axis] + j * second[axis]) as f32)
            })
            .filter(|[x, y]| {
                (0.0..self.size[1] as f32).contains(x) && (0.0..self.size[0] as f32).contains(y)
            })
            .map(|found| (self.centre(found)[0] - found[0]).hypot(self.centre(found)[1] - found[1]))
            .fold(0.0, f32::max)
    }
}

pub fn wall(y: f32, x: f32) -> f32 {
    texture(1, 0.5 * y, 0.5 * x)
}

fn save(path: &Path, plane: Array2<f32>) -> std::path::PathBuf {
    let planes: Array3<f32> = plane.insert_axis(ndarray::Axis(0));
    Image::from_planes(planes.view(), BitDepth::Sixteen)
        .save(path)
        .unwrap();
    path.into()
}

/// The disparity that fits the views beside the reference view best, and the share of their difference that it leaves.
pub fn plane_fit(field: &LightField) -> (f32, f32) {
    let (row, col) = field.reference();
    let misfit = |disparity: f32| {
        let along = |[down, right]: [usize; 2]| {
            let other = field.view(row + down, col + right).unwrap().luma();
            let back = parallux_data::resample::translate(
                other.view(),
                [down, right].map(|step| step as f32 * disparity),
            );
            let inner = ndarray::s![3..field.height() - 3, 3..field.width() - 3];
            (back - field.reference_view().luma())
                .slice(inner)
                .abs()
                .mean()
                .unwrap()
        };
        along([0, 1]) + along([1, 0])
    };
    let best = (-60..=60)
        .map(|step| 0.02 * step as f32)
        .min_by(|a, b| misfit(*a).total_cmp(&misfit(*b)))
        .unwrap();
    (best, misfit(best) / misfit(0.0))
}

#[test]
fn centres_are_found_within_a_twentieth_of_a_pixel_with_and_without_a_white_frame() {
    use LatticeShape::{Hexagonal, Square};
    let dir = temp();
    for camera in [
        Plenoptic::new(Square, 5.2, 1.0, 90.0),
        Plenoptic::new(Hexagonal, 5.6, -0.4, 90.0),
        Plenoptic::new(Hexagonal, 9.93, 3.5, 110.0),
        Plenoptic::new(Hexagonal, 14.29, 88.0, 60.0),
        Plenoptic::new(Square, 20.0, 0.0, 50.0),
        Plenoptic::new(Square, 63.4, -2.5, 24.0),
    ] {
        let image = save(&dir.path().join("image.pgm"), camera.shoot(wall));
        let mut options = OpenOptions::default();
        for white in [
            None,
            Some(save(
                &dir.path().join("white.pgm"),
                camera.shoot(|_, _| 0.9),
            )),
        ] {
            options.white = white;
            let source = Source::open_with(&image, &options).unwrap();
            assert_eq!(source.info().layout, Layout::Lenslet, "{source:?}");
            let lattice = source.info().lattice.unwrap();
            assert_eq!(lattice.shape, camera.shape);
            let miss = camera.largest_miss(&lattice);
            assert!(
                miss < 0.05,
                "{miss} px for {lattice}, with {:?}",
                options.white
            );
        }
    }
}

#[test]
fn the_views_show_the_plane_within_a_round_aperture() {
    let dir = temp();
    for (shape, spacing) in [
        (LatticeShape::Square, 11.3),
        (LatticeShape::Hexagonal, 11.3 * 0.75f32.sqrt()),
    ] {
        let source = open(save(
            &dir.path().join("image.pgm"),
            Plenoptic::new(shape, 11.3, 1.5, 50.0).shoot(wall),
        ));
        assert!(
            source.info().rows == 9
                && !source.has_view(0, 0)
                && source.has_view(0, 4)
                && !warns(&source, "missing"),
            "{source:?}"
        );
        let (disparity, left) = plane_fit(&all(&source));
        assert!(
            (disparity - PARALLAX / spacing).abs() < 0.03 && left < 0.3,
            "{disparity}, leaving {left}"
        );
    }
}

#[test]
fn a_hexagonal_lattice_leaves_no_zipper_on_upright_stripes() {
    let dir = temp();
    let camera = Plenoptic::new(LatticeShape::Hexagonal, 10.0, 0.0, 50.0);
    let image = save(
        &dir.path().join("image.pgm"),
        camera.shoot(|_, x| 0.5 + 0.3 * (2.2 * x).sin()),
    );
    let view = all(&open(image)).reference_view().planes();
    let inner = view.slice(ndarray::s![0, 4..44, 4..60]);
    let along = inner.std_axis(ndarray::Axis(0), 0.0).mean().unwrap();
    let across = inner.std(0.0);
    assert!(
        along < 0.03 * across,
        "{along} along the stripes, and {across} across"
    );
}

#[test]
fn white_and_dark_frames_take_out_dust_and_glow() {
    let dir = temp();
    let camera = Plenoptic::new(LatticeShape::Square, 9.4, -1.0, 40.0);
    let glow = Array2::from_shape_fn(camera.size, |(y, _)| 0.02 + 2e-4 * y as f32);
    let dust = Array2::from_shape_fn(camera.size, |(y, x)| {
        if (y / 60, x / 60) == (2, 3) { 0.6 } else { 1.0 }
    });
    let shot = |name: &str, light: f32| {
        save(
            &dir.path().join(name),
            camera.shoot(|_, _| light) * &dust + &glow,
        )
    };
    let mut options = OpenOptions::default();
    (options.white, options.dark) = (Some(shot("white.pgm", 0.85)), Some(shot("dark.pgm", 0.0)));
    let field = all(&Source::open_with(shot("grey.pgm", 0.4), &options).unwrap());
    assert!(
        field
            .views()
            .all(|(_, view)| view.planes().iter().all(|value| (value - 0.4).abs() < 0.01))
    );

    options.white = Some(save(&dir.path().join("small.pgm"), Array2::ones((8, 8))));
    assert_fails(
        Source::open_with(dir.path().join("grey.pgm"), &options),
        &["small.pgm", "8x8", "same camera"],
    );
    assert_fails(
        Source::open_with(folder(&plane(3, 3, 0.5), row_col), &options),
        &["--white", "lenslet image"],
    );
}

#[test]
fn the_layout_flag_needs_a_lattice_or_interleaved_views() {
    let dir = temp();
    let path = dir.path().join("image.png");
    let mut options = OpenOptions::default();
    options.read.layout = Some("lenslet".parse().unwrap());
    photo(1, 200, 200).save(&path).unwrap();
    assert_fails(
        Source::open_with(&path, &options),
        &["image.png", "no lattice", "--white"],
    );
    parallux_data::convert::write(&path, &discs(5, 5), Layout::Lenslet).unwrap();
    assert_reads_as(&Source::open_with(&path, &options).unwrap(), &discs(5, 5));
}
