use ndarray::Array3;
use parallux_data::{Image, Layout};

use crate::support::{Desk, field, hash, open, psnr, small_sample};

#[test]
fn repair_restores_dead_views_and_corrupted_pixels_and_leaves_the_rest() {
    let desk = Desk::new();
    let sound = small_sample();
    let damaged = field(5, 5, |row, col| {
        let mut planes = sound.view(row, col)?.planes();
        match (row, col) {
            (0, 3) => {
                planes = Array3::from_shape_fn(planes.dim(), |(channel, y, x)| {
                    hash((channel * 96 + y) * 112 + x)
                })
            }
            (3, 1) => planes
                .indexed_iter_mut()
                .filter(|((_, y, x), _)| hash(y * 112 + x) < 0.03)
                .for_each(|(_, value)| *value = f32::from(*value < 0.5)),
            _ => {}
        }
        Some(Image::from_planes(planes.view(), sound.bit_depth()))
    });
    desk.store("damaged", &damaged, Layout::Views);
    std::fs::remove_file(desk.path("damaged/view_02_02.png")).unwrap();
    desk.ok("parallux repair damaged -o mended");
    let mended = open(desk.path("mended")).load(|_, _| true).unwrap();
    let score = |row, col| {
        psnr(
            mended.view(row, col).unwrap(),
            sound.view(row, col).unwrap(),
        )
    };

    let mean = [(1, 2), (3, 2), (2, 1), (2, 3)]
        .map(|(row, col)| sound.view(row, col).unwrap().planes() / 4.0)
        .into_iter()
        .reduce(|a, b| a + b)
        .unwrap();
    assert!(
        score(2, 2)
            > 3.0
                + psnr(
                    &Image::from_planes(mean.view(), sound.bit_depth()),
                    sound.reference_view()
                ),
        "{}",
        score(2, 2)
    );
    assert!(
        score(0, 3) > 30.0 && score(3, 1) > 38.0,
        "{} and {}",
        score(0, 3),
        score(3, 1)
    );
    let changed = (mended.view(4, 4).unwrap().planes() - sound.view(4, 4).unwrap().planes())
        .iter()
        .filter(|change| **change != 0.0)
        .count();
    assert!(
        changed < 3 * 96 * 112 / 1000,
        "{changed} sound values changed"
    );
}

#[test]
fn separate_works_in_the_easy_case_of_a_small_highlight_that_moves_fast() {
    let desk = Desk::new();
    let matte = small_sample();
    let glossy = field(5, 5, |row, col| {
        let spot = Array3::from_shape_fn((3, 96, 112), |(_, y, x)| {
            0.25 * (-((y as f32 - 38.0 - 5.0 * row as f32).powi(2)
                + (x as f32 - 46.0 - 5.0 * col as f32).powi(2))
                / 30.0)
                .exp()
        });
        Some(Image::from_planes(
            (matte.view(row, col)?.planes() + spot).view(),
            matte.bit_depth(),
        ))
    });
    desk.store("glossy", &glossy, Layout::Views);
    desk.ok("parallux separate glossy -o out");
    let [diffuse, highlights] =
        ["diffuse", "highlights"].map(|part| desk.image(&format!("out/glossy_{part}.png")));
    assert!(
        (diffuse.planes() + highlights.planes() - glossy.reference_view().planes())
            .iter()
            .all(|rest| rest.abs() < 1e-5)
    );
    let before = psnr(glossy.reference_view(), matte.reference_view());
    let after = psnr(&diffuse, matte.reference_view());
    assert!(after > before + 3.0, "from {before} to {after}");
}
