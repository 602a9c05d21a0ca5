use parallux_solvers::hashing::Hashing;

use crate::fixture::assert_close;
use crate::planted::{Noise, columns, cross, entries, score};

#[test]
fn on_planted_classes_it_recovers_the_marks_and_beats_random_projections() {
    let (features, marks) = Noise::new(1).marked(60, 360, 6);
    let known = columns(&features, 0..240);
    let queries = columns(&features, 240..360);
    let classes: Vec<usize> = (0..240).map(|j| j % 6).collect();
    for bits in [4, 16] {
        let hashes = Hashing::new(bits).fit(known.as_ref(), &classes).unwrap();
        assert!(entries(&hashes.codes).iter().all(|bit| bit.abs() == 1.0));
        let error = score::error(&hashes.sparse, &columns(&marks, 0..240));
        assert!(error < 0.15, "{error}");

        let codes = hashes.encoder.encode(queries.as_ref()).unwrap();
        let ours = score::mean_precision(&codes, &hashes.codes, 6);
        let random = [&queries, &known].map(|features| score::random_codes(features, bits));
        let baseline = score::mean_precision(&random[0], &random[1], 6);
        assert!(
            ours > 0.9 && baseline < 0.4,
            "{bits} bits: {ours} against {baseline}"
        );

        let scores = cross(&hashes.classifier, &hashes.codes);
        let best = |j| {
            (0..6)
                .max_by(|&a, &b| scores[(a, j)].total_cmp(&scores[(b, j)]))
                .unwrap()
        };
        assert_eq!((0..240).map(best).collect::<Vec<_>>(), classes);
    }
}

#[test]
fn without_the_similarity_term_its_split_is_robust_pca() {
    let mut noise = Noise::new(2);
    let truth = noise.low_rank(60, 90, 2);
    let features = noise.corrupt(truth.clone(), 0.04, 4.0);
    let classes: Vec<usize> = (0..90).map(|j| j % 3).collect();
    let hashes = Hashing {
        similarity: 0.0,
        ..Hashing::new(4)
    }
    .fit(features.as_ref(), &classes)
    .unwrap();
    let outliers: Vec<f64> = entries(&features)
        .iter()
        .zip(entries(&truth))
        .map(|(f, t)| f - t)
        .collect();
    assert_close(&entries(&hashes.sparse), &outliers, 1e-3);
}

#[test]
fn the_similarity_term_draws_the_sparse_part_towards_the_codes() {
    let (features, _) = Noise::new(3).marked(24, 60, 6);
    let classes: Vec<usize> = (0..60).map(|j| j % 6).collect();
    let mismatch = |similarity| {
        let hashing = Hashing {
            similarity,
            ..Hashing::new(4)
        };
        let hashes = hashing.fit(features.as_ref(), &classes).unwrap();
        let scale = 4.0 * 60.0 / entries(&features).iter().map(|f| f * f).sum::<f64>();
        let alike = entries(&cross(&hashes.sparse, &hashes.sparse));
        let codes = entries(&cross(&hashes.codes, &hashes.codes));
        alike
            .iter()
            .zip(codes)
            .map(|(s, b)| (scale * s - b).powi(2))
            .sum::<f64>()
    };
    let weak = mismatch(0.0);
    let strong = mismatch(10.0);
    assert!(strong < 0.5 * weak, "{strong} against {weak}");
}
