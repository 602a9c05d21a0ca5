//! Finding a device to compute on.

#[cfg(feature = "gpu")]
mod gpus;
#[cfg(feature = "remote")]
mod remote;

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::sync::OnceLock;

use burn::tensor::Device;

use crate::InstructionSet;

/// The process that first opened a GPU. The driver's threads are not in a child that it forks.
static GPU_OWNER: OnceLock<u32> = OnceLock::new();

fn is_forked() -> bool {
    GPU_OWNER
        .get()
        .is_some_and(|owner| *owner != std::process::id())
}

/// What the user asked to compute on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceChoice {
    /// A hardware GPU if there is one, and otherwise the CPU.
    #[default]
    Auto,
    /// The adapter at this place in [`adapters`], even a software one.
    Gpu(usize),
    /// The CPU, with our kernels.
    Cpu,
    /// The CPU, with burn-ndarray and the plain version of every operation. Slow.
    Ndarray,
    /// The device that `parallux serve` offers at this address. It needs the feature `remote`.
    Remote(SocketAddr),
}

impl FromStr for DeviceChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_ascii_lowercase().as_str() {
            "auto" => Some(Self::Auto),
            "cpu" => Some(Self::Cpu),
            "ndarray" => Some(Self::Ndarray),
            "gpu" => Some(Self::Gpu(0)),
            other if let Some(host) = other.strip_prefix("remote:") => {
                return resolve(host).map(Self::Remote);
            }
            other => other
                .strip_prefix("gpu:")
                .and_then(|index| index.parse().ok())
                .map(Self::Gpu),
        }
        .ok_or_else(|| "use auto, gpu, gpu:N, cpu, ndarray or remote:HOST:PORT".to_owned())
    }
}

/// IPv4 comes first, as that is where a server listens unless told otherwise.
fn resolve(host: &str) -> Result<SocketAddr, String> {
    let failure = |cause: &dyn fmt::Display| format!("{host}: {cause}; use remote:HOST:PORT");
    let addresses = host.to_socket_addrs().map_err(|cause| failure(&cause))?;
    addresses
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| failure(&"it has no address"))
}

/// The device that was asked for is not there.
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
    /// This process was forked from one that had opened a GPU.
    #[error(
        "a GPU cannot be used in a process that was forked from one that had opened it; start workers with \"spawn\", or use --device cpu"
    )]
    Forked,
    /// The Cargo feature of this name was left out.
    #[error(
        "this build lacks the feature `{0}`; install with `--features {0}`, or use --device cpu"
    )]
    NotBuilt(&'static str),
    /// No server of this version answered, or none could be started.
    #[error("{address}: {cause}")]
    Remote {
        /// The server's.
        address: SocketAddr,
        /// What went wrong, and what to do.
        cause: String,
    },
}

/// A GPU, or software that stands in for one.
#[derive(Clone, Debug)]
pub struct Adapter {
    name: String,
    driver: String,
    device: Device,
    is_hardware: bool,
    max_buffer: u64,
    has_own_memory: bool,
}

impl Adapter {
    /// False for a software rasteriser such as llvmpipe, which is slower than our CPU kernels.
    pub fn is_hardware(&self) -> bool {
        self.is_hardware
    }

    /// wgpu does not tell the size of a card's memory. Its limit on one buffer is the best sign of that.
    fn working_memory(&self) -> Option<u64> {
        self.has_own_memory
            .then(|| self.max_buffer.saturating_mul(2).clamp(1 << 30, 4 << 30))
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// Those of CUDA and ROCm if they are built in, then those of wgpu's graphics API, discrete GPUs first.
pub fn adapters() -> &'static [Adapter] {
    #[cfg(feature = "gpu")]
    return gpus::adapters();
    #[cfg(not(feature = "gpu"))]
    &[]
}

/// A device that is known to be there. It displays as its name.
#[derive(Clone, Debug)]
pub struct Compute {
    device: Device,
    name: String,
    driver: Option<&'static str>,
    max_buffer: Option<u64>,
    working_memory: Option<u64>,
    is_hardware: bool,
    can_fail: bool,
}

impl Compute {
    /// Finds the device. It never panics for want of a driver.
    pub fn open(choice: DeviceChoice) -> Result<Self, DeviceError> {
        let host = |device, name| {
            Ok(Self {
                device,
                name,
                driver: None,
                max_buffer: None,
                working_memory: None,
                is_hardware: false,
                can_fail: false,
            })
        };
        match choice {
            DeviceChoice::Auto if !is_forked() && has_hardware_gpu() => {
                Self::open(DeviceChoice::Gpu(0))
            }
            DeviceChoice::Auto | DeviceChoice::Cpu => {
                let set = InstructionSet::active();
                let threads = rayon::current_num_threads();
                let plural = if threads == 1 { "" } else { "s" };
                host(
                    Device::flex(),
                    format!("cpu ({set:?}, {threads} thread{plural})"),
                )
            }
            // Deprecated by burn, but it is our only CPU backend that shares no code with `Cpu`.
            #[allow(deprecated)]
            DeviceChoice::Ndarray => host(
                Device::ndarray(),
                "ndarray (reference, about a hundred times slower than cpu)".to_owned(),
            ),
            DeviceChoice::Remote(address) => Self::connect(address),
            DeviceChoice::Gpu(_) if !cfg!(feature = "gpu") => Err(DeviceError::NotBuilt("gpu")),
            DeviceChoice::Gpu(_) if is_forked() => Err(DeviceError::Forked),
            DeviceChoice::Gpu(asked) => {
                let last = adapters()
                    .len()
                    .checked_sub(1)
                    .ok_or(DeviceError::NoAdapter)?;
                let adapter = adapters()
                    .get(asked)
                    .ok_or(DeviceError::NoSuchAdapter { asked, last })?;
                #[cfg(feature = "gpu")]
                gpus::configure(adapter);
                GPU_OWNER.get_or_init(std::process::id);
                let device = adapter.device.clone();
                Ok(Self {
                    name: format!("gpu:{asked} {adapter}"),
                    driver: Some(&adapter.driver),
                    max_buffer: Some(crate::fault::limit_buffers(&device, adapter.max_buffer)),
                    working_memory: adapter.working_memory(),
                    is_hardware: adapter.is_hardware(),
                    can_fail: true,
                    device,
                })
            }
        }
    }

    #[cfg(feature = "remote")]
    fn connect(address: SocketAddr) -> Result<Self, DeviceError> {
        let (device, server) = remote::connect(address)?;
        Ok(Self {
            name: format!("remote:{address} ({})", server.name),
            driver: None,
            max_buffer: server
                .max_buffer
                .map(|bytes| crate::fault::limit_buffers(&device, bytes)),
            working_memory: None,
            is_hardware: server.is_hardware,
            can_fail: true,
            device,
        })
    }

    #[cfg(not(feature = "remote"))]
    fn connect(_: SocketAddr) -> Result<Self, DeviceError> {
        Err(DeviceError::NotBuilt("remote"))
    }

    /// Computes for the clients that connect to `address`, whoever they are, until Ctrl-C or SIGTERM.
    /// `ready` gets the address once it is bound, which tells the port if 0 was asked for.
    #[cfg_attr(not(feature = "remote"), expect(unused_variables))]
    pub fn serve(
        &self,
        address: SocketAddr,
        ready: impl FnOnce(SocketAddr),
    ) -> Result<(), DeviceError> {
        #[cfg(feature = "remote")]
        return remote::serve(self, address, ready);
        #[cfg(not(feature = "remote"))]
        Err(DeviceError::NotBuilt("remote"))
    }

    /// The burn device.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The name and version of a local GPU's driver.
    pub fn driver(&self) -> Option<&str> {
        self.driver
    }

    /// Whether it is a GPU, or software that stands in for one.
    pub fn is_gpu(&self) -> bool {
        crate::is_gpu(&self.device)
    }

    /// Whether work on it can end in a [`Fault`](crate::Fault), as on a GPU or another machine.
    pub fn can_fail(&self) -> bool {
        self.can_fail
    }

    /// Whether it is a GPU that the parent of this forked process had opened. Any use of it would hang.
    pub fn is_inherited(&self) -> bool {
        self.driver.is_some() && is_forked()
    }

    /// Whether it is a real GPU.
    pub fn is_hardware_gpu(&self) -> bool {
        self.is_hardware
    }

    /// After a [`Fault`](crate::Fault): frees what memory it can, and says whether the device still computes.
    pub fn recover(&self) -> bool {
        let probe = || {
            // This reports, and so clears, the errors of the work that failed.
            drop(self.device.sync());
            self.device.memory_cleanup();
            let three = crate::upload(vec![3.0], [1; 4], &self.device);
            crate::download(crate::pointwise([&three], |[three]| {
                vec![three[0].square()]
            })) == [9.0]
        };
        (0..2).any(|_| crate::catch_fault(probe).unwrap_or(false))
    }

    /// The bytes that a model can expect to work in, on a GPU with memory of its own.
    pub fn working_memory(&self) -> Option<u64> {
        self.working_memory
    }

    /// The most bytes that one tensor may have, on a GPU.
    pub fn max_buffer(&self) -> Option<u64> {
        self.max_buffer
    }
}

fn has_hardware_gpu() -> bool {
    adapters().first().is_some_and(Adapter::is_hardware)
}

impl fmt::Display for Compute {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}
