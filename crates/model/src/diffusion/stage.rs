//! One stage: `u − reaction(u) − Σ K₀ᵀ φ(K * views)`.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use parallux_kernels::{Basis, Diffusion};

use super::align::Fusion;
use super::evidence::{DataTerm, Evidence};
use super::{DiffusionConfig, ROW_REACH, Reaction};
use crate::common::features::cosine;
use crate::common::layer::Init;
use crate::tensors;

/// The influence functions' unit, in spacings. With it, one learning rate suits all parameters.
const INFLUENCE_UNIT: f32 = 0.04;
/// The norm that a filter's coefficients start with. Filters are normalised, so it sets only how
/// fast they turn.
const COEFFICIENT_NORM: f32 = 2.0;

#[derive(Module, Debug)]
pub struct Stage {
    /// `[filters, size² − 1]`: the filters on the diffusing picture, in the DCT basis.
    coefficients: Param<Tensor<2>>,
    /// `[filters, 6 * (size² − 1)]`: their parts on the other views, in the DCT basis along the row too.
    row_coefficients: Option<Param<Tensor<2>>>,
    /// `[filters, centres]`
    influence: Param<Tensor<2>>,
    /// λ. Inpainting has none: its mask keeps the known pixels.
    fidelity: Option<Param<Tensor<1>>>,
    fusion: Vec<Fusion>,
    #[module(skip)]
    basis: Basis,
    size: usize,
}

impl Stage {
    pub(super) fn new(
        reaction: Reaction,
        config: DiffusionConfig,
        basis: Basis,
        init: &mut Init,
    ) -> Self {
        let DiffusionConfig {
            filters,
            size,
            centres,
            ..
        } = config;
        let terms = size * size - 1;
        // Each filter starts as one basis function, the smoothest first.
        let mut order: Vec<usize> = (0..terms).collect();
        order.sort_by_key(|term| ((term + 1) / size).pow(2) + ((term + 1) % size).pow(2));
        let mut coefficients = init.normal(filters * terms, 0.05 * COEFFICIENT_NORM);
        (0..filters).for_each(|filter| {
            coefficients[filter * terms + order[filter % terms]] = COEFFICIENT_NORM
        });

        let strength = if reaction == Reaction::Noise {
            0.2
        } else {
            0.02
        };
        let shape = |centre: usize| {
            let x = (centre as f32 - (centres - 1) as f32 / 2.0) / 3.0;
            strength * x / (1.0 + x * x)
        };
        let others = 2 * ROW_REACH as usize * terms;
        let fusions = if reaction == Reaction::Grid {
            Fusion::PER_STAGE
        } else {
            0
        };
        Self {
            coefficients: init.param(coefficients, [filters, terms]),
            row_coefficients: (reaction == Reaction::Row)
                .then(|| init.param(vec![0.0; filters * others], [filters, others])),
            influence: init.param(
                (0..filters * centres)
                    .map(|index| shape(index % centres))
                    .collect(),
                [filters, centres],
            ),
            fidelity: (reaction != Reaction::Mask)
                .then(|| init.param(vec![if reaction.enlarges() { 1.0 } else { 0.1 }], [1])),
            fusion: (0..fusions).map(|_| Fusion::new(init)).collect(),
            basis,
            size,
        }
    }

    /// The filters, of unit norm and zero mean, and the influence functions.
    pub fn diffusion(&self) -> Diffusion {
        let size = self.size;
        let device = self.coefficients.val().device();
        let [filters, terms] = self.coefficients.val().dims();
        let mut coefficients = self.coefficients.val().reshape([filters, 1, terms]);
        if let Some(row) = &self.row_coefficients {
            let others = 2 * ROW_REACH as usize;
            let along = (0..others * others)
                .map(|index| cosine(index % others, index / others, others))
                .collect();
            let views = tensors::from_vec(along, [1, others, others], &device)
                .matmul(row.val().reshape([filters, others, terms]));
            coefficients = Tensor::cat(vec![coefficients, views], 1);
        }
        let views = coefficients.dims()[1];
        let unit = coefficients.clone() / coefficients.square().sum_dim(2).sum_dim(1).sqrt();
        let line: Vec<f32> = (0..size * size)
            .map(|index| cosine(index / size, index % size, size))
            .collect();
        let area = size * size;
        let dct = (area..area * area).map(|index| {
            let term = index / area;
            let tap = index % area;
            line[term / size * size + tap / size] * line[term % size * size + tap % size]
        });
        let dct = tensors::from_vec(dct.collect(), [terms, area], &device);
        Diffusion {
            filters: unit
                .reshape([filters * views, terms])
                .matmul(dct)
                .reshape([filters, views, size, size]),
            weights: self.influence.val() * (INFLUENCE_UNIT * self.basis.spacing),
            basis: self.basis,
        }
    }

    pub(super) fn forward(&self, mut image: Tensor<4>, evidence: &Evidence) -> Tensor<4> {
        if let Some(views) = &evidence.aligned {
            image = self
                .fusion
                .iter()
                .fold(image, |image, fusion| fusion.forward(image, views));
        }
        let diffusion = self
            .diffusion()
            .apply(evidence.pad.apply(image.clone()), evidence.row.clone());
        let fidelity = || {
            self.fidelity
                .as_ref()
                .expect("only inpainting has no λ")
                .val()
                .unsqueeze::<4>()
        };
        let change = match &evidence.data {
            DataTerm::Shrunk {
                small,
                shrink,
                scale,
            } => {
                // DᵀD dims by scale², so this keeps λ near 1 at every scale.
                let misfit = (shrink.apply(image.clone()) - small.clone())
                    * (fidelity() * (scale * scale) as f32);
                diffusion + shrink.adjoint().apply(misfit)
            }
            DataTerm::Noisy => diffusion + (image.clone() - evidence.start.clone()) * fidelity(),
            DataTerm::Masked(missing) => diffusion * missing.clone(),
        };
        image - change
    }
}
