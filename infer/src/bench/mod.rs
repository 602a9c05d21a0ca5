//! Whether a device computes what the CPU does, and how fast. It needs no files.
//!
//! ```no_run
//! let report = parallux::bench::Bench::default().run()?;
//! println!("{report}");
//! # Ok::<(), parallux::Error>(())
//! ```

mod jobs;
mod report;

use std::sync::atomic::Ordering;
use std::time::Instant;

use parallux_kernels::{Traffic, profile_kernels};

use crate::{Device, DeviceChoice, Result};
use jobs::{Job, Runner};
pub use report::{JobReport, KernelTime, Report};

/// A warm time is the least of this many runs, or of fewer once they have taken this many seconds.
const WARM_RUNS: usize = 5;
const WARM_SECONDS: f64 = 3.0;

/// A benchmark of the default models on a generated scene.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Bench {
    /// What to compare with the CPU.
    pub device: DeviceChoice,
    /// Tiny pictures, which even a software GPU gets through. They check the results, and their times mean little.
    pub quick: bool,
    /// Whether to time each of a GPU's kernels too.
    pub profile: bool,
}

impl Bench {
    /// Runs `depth`, `upscale` and `views`, in that order. A later job's cold time gains from the shaders of those before it.
    pub fn run(&self) -> Result<Report> {
        let device = Device::open(self.device)?;
        device.cpu_allowance.store(0, Ordering::Relaxed);
        let cpu = Device::open(DeviceChoice::Cpu)?;
        let jobs = jobs::all(self.quick)?;
        let measure = |job: &Job| self.measure(job, &device, &cpu);
        Ok(Report {
            version: env!("CARGO_PKG_VERSION"),
            device: device.to_string(),
            driver: device.compute.driver().map(str::to_owned),
            cpu: cpu.to_string(),
            jobs: jobs.iter().map(measure).collect::<Result<_>>()?,
        })
    }

    fn measure(&self, job: &Job, device: &Device, cpu: &Device) -> Result<JobReport> {
        tracing::info!("{}: {}", job.name, job.work);
        let backend = device.compute.device();
        let faults = device.faults.load(Ordering::Relaxed);
        backend.memory_cleanup();
        let started = Instant::now();
        let run = job.load(device)?;
        run()?;
        let cold_s = started.elapsed().as_secs_f64();
        let (result, traffic) = Traffic::count(backend, &run);
        let warm_s = self.warm_seconds(&run)?;
        let peak_device_bytes = backend
            .memory_pool_usage()
            .map(|usage| usage.bytes_reserved);
        let mut kernels = Vec::new();
        if self.profile {
            let (result, times) = profile_kernels(backend, &run);
            result?;
            kernels = KernelTime::slowest_first(times);
        }
        let faults = device.faults.load(Ordering::Relaxed) - faults;

        let on_cpu = job.load(cpu)?;
        let differing_share = job.differing_share(&result?, &on_cpu()?);
        Ok(JobReport {
            job: job.name,
            work: job.work.clone(),
            // After a fault the CPU may have stood in, and would agree with itself.
            agrees: differing_share <= jobs::MOST_DIFFERING && faults == 0,
            differing_share,
            faults,
            launches: traffic.launches.values().sum(),
            uploaded_bytes: traffic.uploaded_bytes,
            peak_device_bytes,
            cold_s,
            warm_s,
            cpu_s: self.warm_seconds(&on_cpu)?,
            kernels,
        })
    }

    fn warm_seconds(&self, run: &Runner) -> Result<f64> {
        let mut least = f64::MAX;
        let first = Instant::now();
        for _ in 0..WARM_RUNS {
            let started = Instant::now();
            run()?;
            least = least.min(started.elapsed().as_secs_f64());
            if self.quick || first.elapsed().as_secs_f64() > WARM_SECONDS {
                break;
            }
        }
        Ok(least)
    }
}
