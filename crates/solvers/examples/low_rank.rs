//! Proximal operators, robust PCA and supervised hashing on planted data.
//!
//! `cargo run --release -p parallux-solvers --example low_rank`

mod planted;

use parallux_solvers::hashing::Hashing;
use parallux_solvers::rpca::RobustPca;
use parallux_solvers::{MatMut, Result, prox};
use planted::{Noise, columns, entries, matrix, score};

fn main() -> Result<()> {
    proximal_operators()?;
    robust_pca()?;
    hashing()
}

fn proximal_operators() -> Result<()> {
    fn square(v: &mut [f64]) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(v, 2, 2)
    }
    let point = [3.0, -1.0, 0.5, 2.0];
    let show = |name: &str, apply: &dyn Fn(&mut [f64]) -> Result<()>| {
        let mut v = point;
        apply(&mut v).map(|()| println!("  {name:14}{v:6.2?}"))
    };
    println!("Proximal operators at threshold 1, of the 2×2 matrix with columns {point:?}");
    show("ℓ1", &|v| prox::l1(v, 1.0).map(drop))?;
    show("ℓ2,1", &|v| prox::l21(square(v), 1.0).map(drop))?;
    show("ℓ1,∞", &|v| prox::l1_inf(square(v), 1.0).map(drop))?;
    show("nuclear", &|v| prox::nuclear(square(v), 1.0).map(drop))?;
    show("Schatten-½", &|v| {
        prox::weighted_schatten(square(v), 1.0, &[0.5, 2.0], 0.5).map(drop)
    })?;
    show("box 0 to 1", &|v| prox::onto_box(v, 0.0, 1.0))?;
    show("simplex of 2", &|v| prox::onto_simplex(v, 2.0))
}

fn robust_pca() -> Result<()> {
    let mut noise = Noise::new(1);
    let truth = noise.low_rank(1000, 81, 3);
    let corrupted = noise.corrupt(truth.clone(), 0.05, 5.0);
    let mask = noise.mask(1000, 81, 0.1);
    let data = matrix(1000, 81, &mut |i, j| {
        if mask[(i, j)] {
            corrupted[(i, j)]
        } else {
            f64::NAN
        }
    });
    let parts = RobustPca::default().solve(data.as_ref(), Some(mask.as_ref()))?;
    let sparse = parts.sparse(data.as_ref(), Some(mask.as_ref()))?;
    println!("Robust PCA of 1000×81, rank 3, 5% corrupted, 10% missing");
    println!(
        "  rank {} and {} outliers after {} iterations; error {:.1e}, down from {:.2}",
        parts.rank,
        entries(&sparse)
            .iter()
            .filter(|entry| entry.abs() > 1.0)
            .count(),
        parts.report.iterations(),
        score::error(&parts.low_rank, &truth),
        score::error(&corrupted, &truth),
    );
    Ok(())
}

fn hashing() -> Result<()> {
    let (features, _) = Noise::new(2).marked(60, 360, 6);
    let known = columns(&features, 0..240);
    let queries = columns(&features, 240..360);
    let classes: Vec<usize> = (0..240).map(|j| j % 6).collect();
    let hashes = Hashing::new(16).fit(known.as_ref(), &classes)?;
    let codes = hashes.encoder.encode(queries.as_ref())?;
    let random = [&queries, &known].map(|features| score::random_codes(features, 16));
    println!("Hashing of 6 classes to 16 bits");
    println!(
        "  mean average precision of new samples {:.2}; with random projections {:.2}",
        score::mean_precision(&codes, &hashes.codes, 6),
        score::mean_precision(&random[0], &random[1], 6),
    );
    Ok(())
}
