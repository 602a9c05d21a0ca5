use parallux_solvers::Mat;
use parallux_solvers::multiview::{Embedding, MultiView, View};

use crate::fixture::assert_close;
use crate::planted::{Noise, cross, entries, matrix, score, transposed};

fn fit(settings: &MultiView, data: &[(Mat<f64>, Vec<bool>)]) -> Embedding {
    let views: Vec<View> = data
        .iter()
        .map(|(features, present)| View {
            features: features.as_ref(),
            present,
        })
        .collect();
    settings.fit(&views).unwrap()
}

#[test]
fn on_five_planted_sets_it_recovers_neighbours_and_on_average_beats_mean_filling() {
    let mut ours = 0.0;
    let mut baseline = 0.0;
    let mut purity = 0.0;
    for seed in 1..=5 {
        let data = Noise::new(seed).incomplete_views(60);
        let embedding = fit(&MultiView::new(2), &data);
        let filled = score::mean_filled(&data);
        ours += score::mean_precision(&embedding.samples, &embedding.samples, 3) / 5.0;
        baseline += score::mean_precision(&filled, &filled, 3) / 5.0;
        for ((_, present), view) in data.iter().zip(&embedding.views) {
            purity += score::purity(&view.graph, 3, &|j| !present[j]) / 15.0;
        }
    }
    assert!(
        ours > 0.95 && 1.0 - ours < 0.5 * (1.0 - baseline),
        "{ours} against {baseline}"
    );
    assert!(purity > 0.9, "{purity}");
}

#[test]
fn the_result_meets_its_constraints() {
    let data = Noise::new(1).incomplete_views(60);
    let weights = Some(vec![0.0, 0.5, 1.0]);
    let embedding = fit(
        &MultiView {
            p: 0.7,
            weights,
            slices: Some(40),
            ..MultiView::new(2)
        },
        &data,
    );
    let a = transposed(&embedding.samples);
    assert_close(&entries(&cross(&a, &a)), &[1.0, 0.0, 0.0, 1.0], 1e-10);
    for ((features, present), view) in data.iter().zip(&embedding.views) {
        for j in 0..60 {
            let column = view.graph.col_as_slice(j);
            assert_close(&[column.iter().sum(), column[j]], &[1.0, 0.0], 1e-9);
            assert!(column.iter().all(|&weight| weight >= 0.0));
        }
        // A least-squares projection leaves an error that no feature correlates with.
        let x = matrix(6, 60, &mut |i, j| {
            if present[j] {
                features[(i, j)] - view.mean[i]
            } else {
                0.0
            }
        });
        let projected = cross(&x, &view.projection);
        let errors = matrix(60, 2, &mut |j, k| a[(j, k)] - projected[(j, k)]);
        assert_close(&entries(&cross(&transposed(&x), &errors)), &[0.0; 12], 1e-9);
    }
}

#[test]
fn the_tensor_norm_makes_the_graphs_agree() {
    let data = Noise::new(2).incomplete_views(45);
    let disagreement = |agreement| {
        let weights = Some(vec![0.0, 1.0, 1.0]);
        let views = fit(
            &MultiView {
                agreement,
                weights,
                ..MultiView::new(2)
            },
            &data,
        )
        .views;
        score::error(&views[0].graph, &views[1].graph)
    };
    let without = disagreement(0.0);
    let with = disagreement(10.0);
    assert!(with < 0.5 * without, "{with} against {without}");
}

#[test]
fn a_view_of_noise_gets_the_least_weight() {
    let mut noise = Noise::new(3);
    let features = [
        noise.clusters(6, 45, 3, 2.0),
        noise.clusters(6, 45, 3, 2.0),
        noise.matrix(6, 45),
    ];
    let views = fit(
        &MultiView::new(2),
        &features.map(|view| (view, vec![true; 45])),
    )
    .views;
    assert!(views[2].weight < 0.7 * views[0].weight.min(views[1].weight));
}
