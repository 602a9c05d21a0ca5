//! One model, used from several threads at once.

use std::io::Write;

use parallux::{Denoiser, Device, DeviceChoice, Image};

#[test]
fn threads_that_share_a_model_on_wgpu_get_the_cpus_results() {
    let gpu = match Device::open(DeviceChoice::Gpu(0)) {
        Ok(gpu) => gpu,
        Err(error) => {
            assert!(
                std::env::var_os("CI").is_none(),
                "CI needs a wgpu adapter: {error}"
            );
            return writeln!(std::io::stderr(), "SKIPPED a wgpu test: {error}").unwrap();
        }
    };
    let photo = Image::open(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../data/sample/input_Cam000.png"
    ))
    .unwrap();
    let expected = Denoiser::load("denoise", &Device::open(DeviceChoice::Cpu).unwrap()).unwrap();
    // Loaded by a thread that is gone before any other uses it.
    let model = std::thread::spawn(move || Denoiser::load("denoise", &gpu).unwrap())
        .join()
        .unwrap();
    let check = |start: usize| {
        let part = Image::from_planes(
            photo.window(start..start + 24, start..start + 32).view(),
            photo.bit_depth(),
        );
        let [found, expected] =
            [&model, &expected].map(|model| model.denoise(&part, 20.0).unwrap().planes());
        assert!(
            (found - expected)
                .iter()
                .all(|difference| difference.abs() < 1.5 / 255.0),
            "the part at {start}"
        );
    };
    std::thread::scope(|scope| {
        for thread in 0..4 {
            scope.spawn(move || (0..2).for_each(|round| check(50 * thread + 25 * round)));
        }
    });
}
