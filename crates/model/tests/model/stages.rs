use burn::tensor::Device;
use parallux_data::{metrics, resample};
use parallux_model::diffusion::{Evidence, fill_smoothly, shrinking};
use parallux_model::{Architecture, loss, tensors};

use crate::support::{
    ARCHITECTURES, assert_close, model, output, output_and_gradients, projection, random,
};

#[test]
fn a_whole_stage_has_the_gradient_of_its_finite_differences() {
    let device = Device::flex();
    let is_exact = |architecture: Architecture, name: &str| match architecture {
        // The misfits' spread is held fixed on purpose, so what comes before it has no exact gradient.
        Architecture::Rdm4d(_) => !(name.contains("fusion.0") || name.contains("penalty")),
        // The first stage starts at the noisy picture, where λ has nothing to weigh.
        Architecture::Denoise(_) => !name.contains("fidelity"),
        _ => true,
    };
    for architecture in ARCHITECTURES
        .into_iter()
        .filter(|architecture| architecture.diffusion().is_some())
    {
        let network = model(architecture, &device).network;
        let parameters = network.parameters();
        let grads = output_and_gradients(architecture, &device);
        for (index, parameter) in parameters
            .iter()
            .enumerate()
            .filter(|(_, parameter)| is_exact(architecture, &parameter.name))
        {
            // Along the gradient, the slope is its length.
            let length = grads[index + 1]
                .iter()
                .map(|grad| grad * grad)
                .sum::<f32>()
                .sqrt();
            let direction =
                tensors::from_vec(grads[index + 1].clone(), [parameter.len()], &device) / length;
            let at = |step: f32| {
                let mut values: Vec<_> = parameters
                    .iter()
                    .map(|parameter| parameter.values.clone())
                    .collect();
                values[index] = values[index].clone() + direction.clone() * step;
                output(architecture, &network.with_values(values), &device)
            };
            // Triangular functions have corners, which a long step would cross.
            let step = if matches!(architecture, Architecture::Inpaint(_)) {
                0.002
            } else {
                0.02
            };
            let slope =
                tensors::to_vec(projection(at(step) - at(-step), &device))[0] / (2.0 * step);
            assert!(
                (slope / length - 1.0).abs() < 0.03,
                "{} of {}: {slope} against {length}",
                parameter.name,
                architecture.name()
            );
        }
    }
}

#[test]
fn shrinking_and_its_transpose_are_adjoint() {
    let device = Device::flex();
    for scale in 2..=4 {
        let shrink = shrinking([7, 5], scale);
        let large = random([2, 1, 7 * scale, 5 * scale], 1, &device);
        let small = random([2, 1, 7, 5], 2, &device);
        let products = [
            shrink.apply(large.clone()) * small.clone(),
            large * shrink.adjoint().apply(small),
        ];
        let [forward, backward] = products.map(|product| tensors::to_vec(product.sum()));
        assert_close(&forward, &backward, 1e-4, "<Du, f> against <u, Dᵀf>");
    }
}

#[test]
fn the_data_term_resamples_as_the_benchmark_does() {
    for scale in 2..=4 {
        let large = random([1, 1, 7 * scale, 5 * scale], 1, &Device::flex());
        let small = shrinking([7, 5], scale).apply(large.clone());
        let expected = resample::shrink(tensors::to_plane(large).view(), scale);
        assert_close(
            &tensors::to_vec(small.clone()),
            expected.as_slice().unwrap(),
            1e-5,
            "shrinking",
        );
        let start = Evidence::shrunk(small, scale, 3).start;
        assert_close(
            &tensors::to_vec(start),
            resample::enlarge(expected.view(), scale)
                .as_slice()
                .unwrap(),
            1e-5,
            "enlarging",
        );
    }
}

#[test]
fn the_ssim_loss_follows_the_metric() {
    let truth = random([1, 1, 90, 90], 1, &Device::flex()) * 0.2 + 0.5;
    let noisy = truth.clone() + random([1, 1, 90, 90], 2, &Device::flex()) * 0.15;
    let metric = metrics::ssim(
        tensors::to_plane(noisy.clone()).view(),
        tensors::to_plane(truth.clone()).view(),
    );
    assert!((0.5..0.9).contains(&metric));
    assert_close(
        &tensors::to_vec(loss::dissimilarity(noisy, truth)),
        &[1.0 - metric as f32],
        0.03,
        "1 − SSIM",
    );
}

#[test]
fn linear_diffusion_fills_a_hole_in_a_ramp_with_the_ramp() {
    let ramp = ndarray::Array2::from_shape_fn((60, 70), |(y, x)| (y + 2 * x) as f32 / 200.0);
    let missing = ndarray::Array2::from_shape_fn((60, 70), |(y, x)| {
        (5..50).contains(&y) && (9..61).contains(&x)
    });
    let holed = ndarray::Zip::from(&ramp)
        .and(&missing)
        .map_collect(|value, missing| if *missing { 9.0 } else { *value });
    assert_close(
        fill_smoothly(holed.view(), missing.view())
            .as_slice()
            .unwrap(),
        ramp.as_slice().unwrap(),
        1e-3,
        "the ramp",
    );
}
