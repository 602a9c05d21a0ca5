//! Finding a device to compute on.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use burn::tensor::{Device, DeviceKind};
use cubecl::config::autotune::AutotuneLevel;
use cubecl::config::{CubeClRuntimeConfig, RuntimeConfig};
use cubecl::wgpu::{AutoGraphicsApi, GraphicsApi};
use cubecl_environment::stream::{StreamPolicy, set_policy};
use wgpu::DeviceType;

use crate::InstructionSet;

/// What the user asked to compute on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceChoice {
    /// A hardware GPU if there is one, and otherwise the CPU.
    #[default]
    Auto,
    /// The wgpu adapter at this place in [`adapters`], even a software one.
    Gpu(usize),
    /// The CPU, with our kernels.
    Cpu,
    /// The CPU, with burn-ndarray and the plain version of every operation. Slow.
    Ndarray,
}

impl FromStr for DeviceChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_ascii_lowercase().as_str() {
            "auto" => Some(Self::Auto),
            "cpu" => Some(Self::Cpu),
            "ndarray" => Some(Self::Ndarray),
            "gpu" => Some(Self::Gpu(0)),
            other => other
                .strip_prefix("gpu:")
                .and_then(|index| index.parse().ok())
                .map(Self::Gpu),
        }
        .ok_or_else(|| "use auto, gpu, gpu:N, cpu or ndarray".to_owned())
    }
}

/// The GPU that was asked for is not there.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError {
    /// wgpu found nothing.
    #[error(
        "no GPU adapter was found; install a Vulkan, Metal or DX12 driver, or use --device cpu"
    )]
    NoAdapter,
    /// wgpu found fewer adapters.
    #[error(
        "there is no gpu:{asked}, as the last adapter is gpu:{last}; `parallux devices` lists them"
    )]
    NoSuchAdapter {
        /// The index asked for.
        asked: usize,
        /// The highest index there is.
        last: usize,
    },
}

/// A wgpu adapter.
#[derive(Clone, Debug)]
pub struct Adapter {
    name: String,
    kind: DeviceKind,
    max_buffer: u64,
}

impl Adapter {
    /// False for a software rasteriser such as llvmpipe, which is slower than our CPU kernels.
    pub fn is_hardware(&self) -> bool {
        self.kind != DeviceKind::Cpu
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// The adapters of the graphics API that burn will use, discrete GPUs first.
pub fn adapters() -> &'static [Adapter] {
    // Once only: the Vulkan loader can crash when threads create instances at the same time.
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    ADAPTERS.get_or_init(|| find_adapters(AutoGraphicsApi::backend().into()))
}

fn find_adapters(backends: wgpu::Backends) -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends,
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let found = cubecl::future::block_on(instance.enumerate_adapters(backends));
    type Numbered = fn(usize) -> DeviceKind;
    let kinds: [(_, _, Numbered); 4] = [
        (DeviceType::DiscreteGpu, "discrete", DeviceKind::DiscreteGpu),
        (
            DeviceType::IntegratedGpu,
            "integrated",
            DeviceKind::IntegratedGpu,
        ),
        (DeviceType::VirtualGpu, "virtual", DeviceKind::VirtualGpu),
        (DeviceType::Cpu, "software", |_| DeviceKind::Cpu),
    ];
    let mut adapters = Vec::new();
    for (device_type, label, kind) in kinds {
        let of_type = found
            .iter()
            .filter(|adapter| adapter.get_info().device_type == device_type);
        adapters.extend(of_type.enumerate().map(|(index, adapter)| {
            let (info, limits) = (adapter.get_info(), adapter.limits());
            Adapter {
                name: format!("{} ({label}, {:?})", info.name, info.backend),
                kind: kind(index),
                max_buffer: limits
                    .max_buffer_size
                    .min(limits.max_storage_buffer_binding_size),
            }
        }));
    }
    adapters
}

/// A device that is known to be there. It displays as its name.
#[derive(Clone, Debug)]
pub struct Compute {
    device: Device,
    name: String,
    max_buffer: Option<u64>,
}

impl Compute {
    /// Finds the device. It never panics for want of a driver.
    pub fn open(choice: DeviceChoice) -> Result<Self, DeviceError> {
        let host = |device, name| {
            Ok(Self {
                device,
                name,
                max_buffer: None,
            })
        };
        match choice {
            DeviceChoice::Auto if has_hardware_gpu() => Self::open(DeviceChoice::Gpu(0)),
            DeviceChoice::Auto | DeviceChoice::Cpu => {
                let (set, threads) = (InstructionSet::active(), rayon::current_num_threads());
                let plural = if threads == 1 { "" } else { "s" };
                host(
                    Device::flex(),
                    format!("cpu ({set:?}, {threads} thread{plural})"),
                )
            }
            // Deprecated by burn, but it is our only CPU backend that shares no code with `Cpu`.
            #[allow(deprecated)]
            DeviceChoice::Ndarray => host(Device::ndarray(), "ndarray (reference)".to_owned()),
            DeviceChoice::Gpu(asked) => {
                let last = adapters()
                    .len()
                    .checked_sub(1)
                    .ok_or(DeviceError::NoAdapter)?;
                let adapter = adapters()
                    .get(asked)
                    .ok_or(DeviceError::NoSuchAdapter { asked, last })?;
                // With a stream for each thread, a tensor that one thread made and another reads can
                // hold stale values. Unlike the configuration, this holds even if CubeCL is in use already.
                set_policy(StreamPolicy::Single);
                if !adapter.is_hardware() {
                    tune_briefly();
                }
                Ok(Self {
                    device: Device::wgpu(adapter.kind.clone()),
                    name: format!("gpu:{asked} {adapter}"),
                    max_buffer: Some(adapter.max_buffer),
                })
            }
        }
    }

    /// The burn device.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The most bytes that one tensor may have, on a GPU.
    pub fn max_buffer(&self) -> Option<u64> {
        self.max_buffer
    }
}

/// On a software rasteriser, timing the candidate kernels takes longer than all the work.
fn tune_briefly() {
    let mut config = CubeClRuntimeConfig::default();
    config.autotune.level = AutotuneLevel::Minimal;
    (
        config.autotune.bench.min_samples,
        config.autotune.bench.max_samples,
    ) = (1, 1);
    CubeClRuntimeConfig::try_set(config);
}

fn has_hardware_gpu() -> bool {
    adapters().first().is_some_and(Adapter::is_hardware)
}

impl fmt::Display for Compute {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}
