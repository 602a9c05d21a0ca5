//! Steps of trained diffusion on the large picture. The network at the small size must learn each
//! phase of an edge anew, and leaves edges soft. These filters are the same at every large pixel.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use parallux_kernels::{Basis, Bump, Diffusion, Separable};

use crate::common::features::cosine;
use crate::common::layer::Init;

const SIZE: usize = 7;
/// Large pixels that a step reads on each side.
pub(super) const MARGIN: usize = SIZE - 1;
pub(super) const MOST_FILTERS: usize = SIZE * SIZE - 1;
const CENTRES: usize = 63;
/// The distance between the centres in each step, in grey levels: for strong edges, and for faint ones.
const SPACINGS: [f32; 2] = [10.0, 4.0];
/// The influence functions' unit, in spacings, which brings them to the pace of the other weights.
const INFLUENCE_UNIT: f32 = 0.4;

#[derive(Module, Debug)]
pub(super) struct Sharpener {
    /// `[filters, 1, SIZE, SIZE]`, before they get zero mean and unit norm.
    filters: Param<Tensor<4>>,
    /// `[filters, CENTRES]`
    influence: Param<Tensor<2>>,
    #[module(skip)]
    basis: Basis,
}

impl Sharpener {
    /// Steps of `count` filters each. Untrained, they change nothing.
    pub(super) fn steps(count: usize, init: &Init) -> Vec<Self> {
        // The filters start as cosines, the smoothest first.
        let mut frequencies: Vec<_> = (1..=MOST_FILTERS)
            .map(|term| [term / SIZE, term % SIZE])
            .collect();
        frequencies.sort_by_key(|[down, across]| down * down + across * across);
        let filter = |&[down, across]: &[usize; 2]| {
            (0..SIZE * SIZE)
                .map(move |tap| cosine(down, tap / SIZE, SIZE) * cosine(across, tap % SIZE, SIZE))
        };
        let step = |spacing: f32| Self {
            filters: init.param(
                frequencies[..count].iter().flat_map(filter).collect(),
                [count, 1, SIZE, SIZE],
            ),
            influence: init.param(vec![0.0; count * CENTRES], [count, CENTRES]),
            basis: Basis {
                bump: Bump::Gaussian,
                spacing: spacing / 255.0,
            },
        };
        SPACINGS
            .into_iter()
            .filter(|_| count > 0)
            .map(step)
            .collect()
    }

    /// One step on a `picture` `[batch, 1, height, width]`, onto which `pad` mirrors the [`MARGIN`].
    pub(super) fn forward(&self, picture: Tensor<4>, pad: &Separable) -> Tensor<4> {
        let dims = self.filters.val().dims();
        let taps = self.filters.val().reshape([dims[0], SIZE * SIZE]);
        let centred = taps.clone() - taps.mean_dim(1);
        let diffusion = Diffusion {
            filters: (centred.clone() / centred.square().sum_dim(1).sqrt()).reshape(dims),
            weights: self.influence.val() * (INFLUENCE_UNIT * self.basis.spacing),
            basis: self.basis,
        };
        picture.clone() - diffusion.apply(pad.apply(picture), None)
    }
}
