use burn::tensor::Device;
use ndarray::{Array2, Array3};
use parallux_data::{BitDepth, Image, LightField};
use parallux_model::cascade::{Effort, Views};
use parallux_model::fusion::{FusionConfig, Registered, Settings};
use parallux_model::sweep::Estimate;
use parallux_model::{Architecture, Budget, Model, Network};

use crate::support::{field, random};

/// Training passes through such weights, and one overflow ends a run.
#[test]
fn wild_weights_do_not_overflow_from_stage_to_stage() {
    let device = &Device::flex();
    let config = FusionConfig {
        width: 6,
        filters: 3,
        scale: None,
    };
    let tame = Model::new(Architecture::Fusion(config), 0, device).network;
    let wild = (tame.parameters().into_iter().zip(0..))
        .map(|(parameter, seed)| random([parameter.len()], seed, device) * 0.35 + parameter.values);
    let Network::Fusion(network) = tame.with_values(wild.collect()) else {
        unreachable!()
    };
    let estimate = Estimate {
        disparity: Array2::from_elem((11, 13), 0.4),
        confidence: Array2::ones((11, 13)),
    };
    let view = Registered::new(&field(), (1, 1), None, |_| Ok::<_, ()>(estimate.clone())).unwrap();
    let settings = Settings {
        scale: 2,
        effort: Effort::Normal,
        device,
        budget: Budget::default(),
    };
    let large = network.enlarge(&view, settings).unwrap();
    assert!(large.iter().all(|value| value.is_finite()));
}

#[test]
fn straightened_views_can_give_disparity_wherever_they_lie() {
    let picture = |shift: f32| {
        let planes = Array3::from_shape_fn((1, 48, 48), |(_, y, x)| {
            let (y, x) = (y as f32, x as f32 + shift);
            0.5 + 0.1 * ((0.7 * x + 0.02 * y * y).sin() + (0.45 * y - 0.004 * x * x).cos())
        });
        Image::from_planes(planes.view(), BitDepth::Float)
    };
    let blank = Image::from_planes(Array3::zeros((1, 48, 48)).view(), BitDepth::Float);
    // One other view matches, a pixel off its grid: in the row, or a knight's move away.
    for matching in [(2, 3), (0, 3)] {
        let view = |index: usize| match (index / 5, index % 5) {
            (2, 2) => picture(0.0),
            place if place == matching => picture(1.0),
            _ => blank.clone(),
        };
        let field = LightField::new(5, 5, (0..25).map(view).map(Some).collect()).unwrap();
        let asked = std::cell::Cell::new(0);
        let registered = Registered::new(&field, (2, 2), None, |field| {
            asked.set(asked.get() + 1);
            Views::around(field, (2, 2), 4, Effort::Fast).map(|_| Estimate {
                disparity: Array2::zeros((48, 48)),
                confidence: Array2::ones((48, 48)),
            })
        });
        assert!(registered.unwrap().has_others());
        assert_eq!(asked.get(), 2);
    }
}
