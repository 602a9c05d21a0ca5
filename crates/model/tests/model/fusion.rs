use burn::tensor::Device;
use ndarray::Array2;
use parallux_model::cascade::Effort;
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
