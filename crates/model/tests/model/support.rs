use burn::tensor::{Device, Tensor};
use ndarray::{Array2, Axis};
use parallux_data::{BitDepth, Image, LightField};
use parallux_model::blend::{BlendConfig, Candidates, Given, Target};
use parallux_model::cascade::{self, CascadeConfig, Effort};
use parallux_model::diffusion::{Aligned, AlignedViews, DiffusionConfig, Evidence};
use parallux_model::epi::EpiUnetConfig;
use parallux_model::fusion::{self, FusionConfig, Registered, Samples, Window};
use parallux_model::sweep::{Estimate, Level, Planes, State, SweepConfig, Views};
use parallux_model::{Architecture, Model, Network, tensors};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

const SMALL: DiffusionConfig = DiffusionConfig {
    scale: 1,
    stages: 1,
    filters: 4,
    size: 3,
    centres: 15,
    spacing: 20.0,
};
const ENLARGING: DiffusionConfig = DiffusionConfig { scale: 2, ..SMALL };

/// A tiny model of every kind.
pub const ARCHITECTURES: [Architecture; 11] = [
    Architecture::EpiUnet(EpiUnetConfig { width: 2 }),
    Architecture::Sweep(SweepConfig { width: 4 }),
    Architecture::Rdm2d(ENLARGING),
    Architecture::Rdm3d(ENLARGING),
    Architecture::Rdm4d(ENLARGING),
    Architecture::Inpaint(SMALL),
    Architecture::Denoise(SMALL),
    Architecture::Cascade(CascadeConfig { width: 4 }),
    Architecture::Fusion(FusionConfig {
        width: 3,
        filters: 2,
        scale: None,
    }),
    Architecture::Blend(BlendConfig { width: 3 }),
    Architecture::Stereo(CascadeConfig { width: 4 }),
];

pub fn random<const D: usize>(dims: [usize; D], seed: u64, device: &Device) -> Tensor<D> {
    let mut rng = SmallRng::seed_from_u64(seed);
    tensors::from_vec(
        (0..dims.iter().product())
            .map(|_| rng.random_range(-1.0..1.0f32))
            .collect(),
        dims,
        device,
    )
}

/// A model whose weights are all away from their special first values.
pub fn model(architecture: Architecture, device: &Device) -> Model {
    let mut model = Model::new(architecture, 3, device);
    let spread = if architecture.diffusion().is_some() {
        0.4
    } else {
        0.05
    };
    let shaken = model
        .network
        .parameters()
        .into_iter()
        .zip(0..)
        .map(|(parameter, seed)| {
            random([parameter.len()], seed, device) * spread + parameter.values
        });
    model.network = model.network.with_values(shaken.collect());
    model
}

/// A textured plane of disparity 0.4, seen from `[down, right]`.
fn view([down, right]: [isize; 2]) -> Array2<f32> {
    Array2::from_shape_fn((11, 13), |(y, x)| {
        let (y, x) = (y as f32 + 0.4 * down as f32, x as f32 + 0.4 * right as f32);
        0.5 + 0.15 * (0.9 * x + 0.3 * y).sin() + 0.15 * (1.1 * y - 0.5 * x).cos()
    })
}

/// 3×3 views of that plane.
pub fn field() -> LightField {
    let image = |index: isize| {
        let view = view([index / 3 - 1, index % 3 - 1]).insert_axis(Axis(0));
        Some(Image::from_planes(view.view(), BitDepth::Float))
    };
    LightField::new(3, 3, (0..9).map(image).collect()).unwrap()
}

/// The network's output for a fixed small input.
pub fn output(architecture: Architecture, network: &Network, device: &Device) -> Tensor<4> {
    let offsets: Vec<[isize; 2]> = (0..9).map(|index| [index / 3 - 1, index % 3 - 1]).collect();
    let views: Vec<_> = offsets.iter().map(|offset| view(*offset)).collect();
    let stack = |views: &[Array2<f32>]| {
        tensors::from_planes(views.iter().map(|view| view.view()), 1, device)
    };
    let own = stack(&views[4..5]);
    let shrunk = Evidence::shrunk(stack(&views[4..5]), 2, 3);
    let field = field();
    match (network, architecture) {
        (Network::Blend(network), _) => {
            // A step in the disparity gives rival surfaces, and a hole.
            let disparity = Array2::from_shape_fn((11, 13), |(_, x)| if x < 6 { 0.4 } else { 2.7 });
            let given = [(0, 0), (0, 2), (2, 0)].map(|(row, col)| {
                let estimate = Estimate {
                    disparity: disparity.clone(),
                    confidence: Array2::from_elem((11, 13), 0.8),
                };
                Given::new(field.view(row, col).unwrap().clone(), (row, col), estimate)
            });
            let target = Target::new([0, 1, 2, 3].map(|corner| given.get(corner)), [0.7, 1.2]);
            network.forward(&Candidates::new(&[(target, [0..11, 1..13])], device))
        }
        (Network::Cascade(network), _) => {
            let views = [cascade::Views::around(&field, (1, 1), 1, Effort::Normal).unwrap()];
            let planes = cascade::Planes {
                low: -0.5,
                high: 0.5,
            };
            let planes = cascade::Level::planes(&[planes], 9, device);
            let level = cascade::Level::matched(
                network.matching(),
                &views,
                views[0].others(),
                [&[0..11, 0..13], &[1..11, 0..12]],
                planes,
            );
            // The second pass reads the first one's memory.
            let state = (0..2).fold(cascade::State::start(&level), |state, _| {
                network.passes().forward(&level, state).state
            });
            Tensor::cat(vec![state.disparity(), state.certainty()], 1)
        }
        (Network::Fusion(network), _) => {
            let estimate = Estimate {
                disparity: Array2::from_elem((11, 13), 0.38),
                confidence: Array2::ones((11, 13)),
            };
            let view =
                Registered::new(&field, (1, 1), None, |_| Ok::<_, ()>(estimate.clone())).unwrap();
            let pictures = fusion::SCALES.map(|scale| {
                let samples = Samples::new(
                    &[(
                        &view,
                        Window {
                            corner: [-1, 2],
                            size: [9, 10],
                        },
                    )],
                    scale,
                    device,
                );
                // The second stage reads the first one's control and memory.
                let stages = if scale == 2 { 2 } else { 1 };
                let state = (0..stages).fold(fusion::State::cold(&samples), |state, _| {
                    network.forward(&samples, state)
                });
                (state.picture(&samples) - samples.enlarged()).reshape([1, 1, -1, 10])
            });
            Tensor::cat(pictures.to_vec(), 2)
        }
        (Network::EpiUnet(network), _) => network.forward(stack(&views[..3])),
        (Network::Sweep(network), _) => {
            let level = Level::new(
                &[Views::around(&field, (1, 1)).unwrap()],
                &[0..11, 0..13],
                device,
            );
            let proposals = level.propose(
                &[Planes {
                    low: -0.5,
                    high: 0.5,
                }],
                Planes::MOST,
            );
            let State {
                disparity,
                certainty,
            } = network
                .forward(&level, &proposals, State::from_proposals(&proposals))
                .state;
            Tensor::cat(vec![disparity, certainty], 1)
        }
        (Network::Diffusion(network), Architecture::Rdm2d(_)) => network.solve(&shrunk),
        (Network::Diffusion(network), Architecture::Rdm3d(_)) => {
            network.solve(&shrunk.with_row(stack(&views[..6])))
        }
        (Network::Diffusion(network), Architecture::Rdm4d(_)) => {
            let disparity = Array2::from_elem((11, 13), 0.4);
            let confidence = Array2::ones((11, 13));
            let aligned: Vec<_> = views
                .into_iter()
                .zip(offsets)
                .map(|(view, offset)| {
                    Aligned::new(view, offset, disparity.view(), confidence.view())
                })
                .collect();
            network.solve(&shrunk.with_aligned(AlignedViews::new(&aligned, 1, 2, device)))
        }
        (Network::Diffusion(network), Architecture::Inpaint(_)) => {
            let mask = Array2::from_shape_fn((11, 13), |(y, x)| f32::from((y + 2 * x) % 3 != 0));
            network.solve(&Evidence::masked(own, stack(&[mask]), 3))
        }
        (Network::Diffusion(network), _) => network.solve(&Evidence::noisy(own, 3)),
    }
}

/// A fixed random projection of the output.
pub fn projection(output: Tensor<4>, device: &Device) -> Tensor<1> {
    (output.clone() * random(output.dims(), 99, device)).sum()
}

/// The output, then the gradient of its projection for each parameter.
pub fn output_and_gradients(architecture: Architecture, device: &Device) -> Vec<Vec<f32>> {
    let network = model(architecture, device).network;
    let leaves: Vec<_> = network
        .parameters()
        .into_iter()
        .map(|parameter| parameter.values.autodiff().require_grad())
        .collect();
    let output = output(architecture, &network.with_values(leaves.clone()), device);
    let grads = projection(output.clone(), device).backward();
    std::iter::once(tensors::to_vec(output))
        .chain(
            leaves
                .iter()
                .map(|leaf| tensors::to_vec(leaf.grad(&grads).unwrap())),
        )
        .collect()
}

#[track_caller]
pub fn assert_close(found: &[f32], expected: &[f32], tolerance: f32, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    let limit = tolerance
        * expected
            .iter()
            .fold(1e-3f32, |largest, value| largest.max(value.abs()));
    let worst = found
        .iter()
        .zip(expected)
        .map(|(found, expected)| (found - expected).abs())
        .max_by(f32::total_cmp)
        .unwrap();
    assert!(
        worst <= limit,
        "{what}: off by {worst}, and {limit} is allowed"
    );
}
