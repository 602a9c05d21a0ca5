//! Listing the GPUs, and setting CubeCL up for them.

use std::sync::OnceLock;

use burn::backend::DispatchDevice;
use burn::tensor::Device;
use cubecl::config::autotune::AutotuneLevel;
use cubecl::config::{CubeClRuntimeConfig, RuntimeConfig};
use cubecl::wgpu::{AutoGraphicsApi, GraphicsApi, WgpuDevice, WgpuDeviceKind};
use cubecl_environment::stream::{StreamPolicy, set_policy};
use wgpu::DeviceType;

use super::Adapter;

pub(super) fn adapters() -> &'static [Adapter] {
    // Once only: the Vulkan loader can crash when threads create instances at the same time.
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    ADAPTERS.get_or_init(|| {
        [
            #[cfg(feature = "cuda")]
            native_adapters(burn::tensor::DeviceType::Cuda, "CUDA"),
            #[cfg(feature = "rocm")]
            native_adapters(burn::tensor::DeviceType::Rocm, "ROCm"),
            wgpu_adapters(AutoGraphicsApi::backend().into()),
        ]
        .concat()
    })
}

#[cfg(any(feature = "cuda", feature = "rocm"))]
fn native_adapters(kind: burn::tensor::DeviceType, label: &str) -> Vec<Adapter> {
    // Without the driver's library, looking for its devices panics.
    let devices = crate::catch_fault(|| Device::enumerate(kind).into_vec()).unwrap_or_default();
    let adapter = |(index, device)| Adapter {
        name: format!("{label} device {index}"),
        driver: label.to_owned(),
        device,
        is_hardware: true,
        has_own_memory: true,
        // These drivers have no limit of their own, and our kernels index with 32 bits.
        max_buffer: u32::MAX.into(),
    };
    devices.into_iter().enumerate().map(adapter).collect()
}

fn wgpu_adapters(backends: wgpu::Backends) -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends,
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let found = cubecl::future::block_on(instance.enumerate_adapters(backends));
    type Numbered = fn(usize) -> WgpuDeviceKind;
    let kinds: [(_, _, Numbered); 5] = [
        (
            DeviceType::DiscreteGpu,
            "discrete",
            WgpuDeviceKind::DiscreteGpu,
        ),
        (
            DeviceType::IntegratedGpu,
            "integrated",
            WgpuDeviceKind::IntegratedGpu,
        ),
        (
            DeviceType::VirtualGpu,
            "virtual",
            WgpuDeviceKind::VirtualGpu,
        ),
        (DeviceType::Other, "other", WgpuDeviceKind::Other),
        (DeviceType::Cpu, "software", |_| WgpuDeviceKind::Cpu),
    ];
    let mut adapters = Vec::new();
    for (device_type, label, kind) in kinds {
        let of_type = found
            .iter()
            .filter(|adapter| adapter.get_info().device_type == device_type);
        adapters.extend(of_type.enumerate().map(|(index, adapter)| {
            let info = adapter.get_info();
            let limits = adapter.limits();
            Adapter {
                name: format!("{} ({label}, {:?})", info.name, info.backend),
                driver: format!("{} {}", info.driver, info.driver_info),
                device: Device::new(DispatchDevice::Cube(WgpuDevice::new(kind(index)).into())),
                is_hardware: device_type != DeviceType::Cpu,
                has_own_memory: device_type == DeviceType::DiscreteGpu,
                max_buffer: limits
                    .max_buffer_size
                    .min(limits.max_storage_buffer_binding_size),
            }
        }));
    }
    adapters
}

pub(super) fn configure(adapter: &Adapter) {
    // With a stream for each thread, a tensor that one thread made and another reads can
    // hold stale values. Unlike the configuration, this holds even if CubeCL is in use already.
    set_policy(StreamPolicy::Single);
    let mut config = CubeClRuntimeConfig::default();
    // Every other level first measures the device's peak speed, for which it allocates 2 GB.
    config.autotune.level = AutotuneLevel::Full;
    if !adapter.is_hardware() {
        // There, timing the candidates well would take longer than all the work.
        config.autotune.bench.min_samples = 1;
        config.autotune.bench.max_samples = 1;
    }
    #[cfg(feature = "tuning")]
    {
        config.environment.path = cubecl::config::cache::CacheConfig::Global;
        config.environment.name = concat!("parallux-", env!("CARGO_PKG_VERSION")).to_owned();
        config.compilation.cache = true;
    }
    CubeClRuntimeConfig::try_set(config);
}
