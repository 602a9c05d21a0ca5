//! What a user of the rendered light fields relies on.

use ndarray::{Array3, Zip};
use parallux_scenes::{Photos, Scene, SceneConfig, SceneKind, View};

fn small(rows: usize, cols: usize) -> SceneConfig {
    SceneConfig {
        width: 80,
        height: 70,
        rows,
        cols,
        detail: 1.0,
        ..SceneConfig::default()
    }
}

/// Keys' cubic interpolation of the green channel.
fn green(view: &View, x: f32, y: f32) -> f32 {
    let kernel = |t: f32| match t.abs() {
        t if t < 1.0 => (1.5 * t - 2.5) * t * t + 1.0,
        t => ((-0.5 * t + 2.5) * t - 4.0) * t + 2.0,
    };
    let taps = |at: f32| {
        (at as usize - 1..at as usize + 3).map(move |index| (index, kernel(index as f32 - at)))
    };
    taps(y)
        .flat_map(|(row, wy)| taps(x).map(move |(col, wx)| wy * wx * view.colour[[1, row, col]]))
        .sum()
}

/// Median error of warping `to` onto `from` by the disparity plus `offset`. The median leaves out
/// occlusions, and only pixels with some contrast count.
fn warp_error(from: &View, to: &View, (down, right): (f32, f32), offset: f32) -> f32 {
    let (height, width) = from.disparity.dim();
    let mut errors = Vec::new();
    for ((y, x), disparity) in from.disparity.indexed_iter() {
        let (u, v) = (x as f32 - disparity * right, y as f32 - disparity * down);
        if (2.0..width as f32 - 3.0).contains(&u) && (2.0..height as f32 - 3.0).contains(&v) {
            let slope = green(to, u + 0.1 * right, v + 0.1 * down)
                - green(to, u - 0.1 * right, v - 0.1 * down);
            if slope.abs() > 0.002 {
                errors.push(
                    (green(to, u - offset * right, v - offset * down) - from.colour[[1, y, x]])
                        .abs(),
                );
            }
        }
    }
    assert!(errors.len() > 100, "the scene has too little texture");
    errors.sort_by(f32::total_cmp);
    errors[errors.len() / 2]
}

fn assert_views_agree(config: &SceneConfig, seed: u64, from: (usize, usize), to: (usize, usize)) {
    let scene = Scene::random(config, &Photos::default(), seed);
    let step = (to.0 as f32 - from.0 as f32, to.1 as f32 - from.1 as f32);
    let from = scene.render_diffuse(from.0, from.1);
    let to = scene.render_diffuse(to.0, to.1);
    let error = |offset: f32| warp_error(&from, &to, step, offset);
    let exact = error(0.0);
    assert!(exact < 0.01, "seed {seed}: error {exact}");
    assert!(1.2 * exact < error(0.05).min(error(-0.05)), "seed {seed}");
    let fits = (-10..=10)
        .map(|index| index as f32 * 0.003)
        .map(|offset| (error(offset), offset));
    let (_, best) = fits.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert!(best.abs() < 0.01, "seed {seed}: best offset {best}");
}

#[test]
fn views_warp_onto_each_other() {
    for seed in 0..4 {
        assert_views_agree(&small(9, 9), seed, (4, 4), (0, 8));
        assert_views_agree(&small(9, 9), seed, (1, 7), (6, 7));
    }
}

#[test]
fn single_rows_and_even_grids_keep_the_convention() {
    assert_views_agree(&small(1, 7), 5, (0, 3), (0, 0));
    assert_views_agree(&small(4, 6), 6, (2, 3), (0, 0));
}

#[test]
fn a_seed_fixes_the_scene_whatever_the_threads() {
    let render = |seed, threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            Scene::random(&small(3, 3), &Photos::default(), seed).render_views(&[
                (0, 0),
                (1, 1),
                (2, 1),
            ])
        })
    };
    assert_eq!(render(1, 1), render(1, 3));
    assert_ne!(render(1, 1), render(2, 1));
}

#[test]
fn values_are_in_range_and_in_front_of_the_camera() {
    let shapes = [
        (48, 40, 9, 9, 4.0),
        (1, 1, 1, 1, 1.0),
        (130, 5, 2, 2, 0.3),
        (20, 70, 5, 17, 16.0),
    ];
    for seed in 0..40 {
        let (width, height, rows, cols, max_disparity) = shapes[seed % shapes.len()];
        let config = SceneConfig {
            width,
            height,
            rows,
            cols,
            max_disparity,
            detail: (seed % 3) as f32 / 2.0,
        };
        let scene = Scene::random(&config, &Photos::default(), seed as u64);
        let camera = scene.camera();
        let at_infinity = -camera.baseline_mm * camera.focal_length_mm * width.max(height) as f32
            / (1000.0 * camera.sensor_size_mm * camera.focus_distance_m);
        assert!(camera.baseline_mm > 0.0 && camera.focus_distance_m > 0.0);
        for view in scene.render_views(&[(0, 0), (rows - 1, cols - 1)]) {
            assert_eq!(view.colour.dim(), (3, height, width));
            assert!(
                view.colour.iter().all(|value| (0.0..=1.0).contains(value)),
                "seed {seed}"
            );
            // Strictly inside: a value on the limit would have been clamped, and so be wrong.
            assert!(
                view.disparity
                    .iter()
                    .all(|&d| d.abs() < max_disparity && d > at_infinity),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn gloss_only_adds_light() {
    let mut added = 0.0;
    for seed in 0..4 {
        let scene = Scene::random(&small(3, 3), &Photos::default(), seed);
        let full = scene.render(0, 2);
        let diffuse = scene.render_diffuse(0, 2);
        assert_eq!(full.disparity, diffuse.disparity);
        assert!(
            Zip::from(&full.colour)
                .and(&diffuse.colour)
                .all(|full, diffuse| full + 1e-6 >= *diffuse)
        );
        added += (full.colour - diffuse.colour).sum();
    }
    assert!(added > 1.0);
}

#[test]
fn photos_of_any_size_show_in_the_scenes() {
    let render = |period: usize| {
        let photo = |dim| Array3::from_shape_fn(dim, |(_, y, x)| ((x + y) / period % 2) as f32);
        let photos = Photos::new(vec![
            photo((3, 300, 260)),
            photo((1, 7, 9)),
            photo((3, 0, 0)),
        ]);
        (0..4)
            .map(|seed| {
                Scene::random(&small(1, 1), &photos, seed)
                    .render(0, 0)
                    .colour
            })
            .collect::<Vec<_>>()
    };
    assert_ne!(render(3), render(5));
}

#[test]
fn bad_settings_are_named() {
    assert_eq!(SceneConfig::default().validate(), Ok(()));
    let good = || small(9, 9);
    for (name, config) in [
        ("width", SceneConfig { width: 0, ..good() }),
        ("cols", small(9, 0)),
        (
            "detail",
            SceneConfig {
                detail: 1.5,
                ..good()
            },
        ),
        (
            "max_disparity",
            SceneConfig {
                max_disparity: f32::NAN,
                ..good()
            },
        ),
        (
            "max_disparity",
            SceneConfig {
                max_disparity: 200.0,
                ..good()
            },
        ),
    ] {
        assert!(config.validate().unwrap_err().starts_with(name));
    }
}

#[test]
fn every_kind_fills_its_views_and_keeps_to_its_range() {
    for (kind, seed) in SceneKind::all().flat_map(|kind| (0..4).map(move |seed| (kind, seed))) {
        let (rows, max_disparity) = if seed % 2 == 0 { (5, 3.0) } else { (1, 12.0) };
        let config = SceneConfig {
            max_disparity,
            ..small(rows, 2)
        };
        let view = Scene::of_kind(kind, &config, &Photos::default(), seed).render(0, 0);
        let case = format!("{kind} {seed}");
        assert!(
            view.colour.iter().all(|value| (0.0..=1.0).contains(value)),
            "{case}"
        );
        // A pixel that nothing covers would be clamped to the limit.
        assert!(
            view.disparity
                .iter()
                .all(|value| value.abs() < max_disparity),
            "{case}"
        );
        assert_eq!(kind.to_string().parse(), Ok(kind));
    }
}

#[test]
fn screens_warp_onto_each_other() {
    for kind in [
        SceneKind::Gaps,
        SceneKind::Wires,
        SceneKind::Specks,
        SceneKind::Collage,
        SceneKind::Posters,
        SceneKind::Charts,
    ] {
        let scene = Scene::of_kind(kind, &small(3, 3), &Photos::default(), 1);
        let from = scene.render_diffuse(1, 1);
        let to = scene.render_diffuse(0, 2);
        let [below, exact, above] =
            [-0.15, 0.0, 0.15].map(|offset| warp_error(&from, &to, (-1.0, 1.0), offset));
        assert!(exact < below.min(above), "{kind}: {below} {exact} {above}");
    }
}
