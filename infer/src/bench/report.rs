//! The benchmark's figures, as JSON and as a table to paste into a bug report.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::Serialize;

/// The result of a [`Bench`](super::Bench). It displays as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// That of Parallux.
    pub version: &'static str,
    /// The device's name.
    pub device: String,
    /// A GPU's driver and its version.
    pub driver: Option<String>,
    /// The instruction set and the threads that the device was compared with.
    pub cpu: String,
    /// `depth`, `upscale` and `views`.
    pub jobs: Vec<JobReport>,
}

/// The figures of one job. Times run from decoded views to a result in main memory.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JobReport {
    /// The command whose work it is.
    pub job: &'static str,
    /// Its sizes, in words.
    pub work: String,
    /// Whether the device did all the work itself, and at most one value in a hundred differs from the CPU's.
    pub agrees: bool,
    /// The share of the values that differ by over 0.01 px, or by over 1.5 grey levels.
    pub differing_share: f64,
    /// How often the device failed, so that the work was done again in smaller tiles or on the CPU.
    pub faults: u64,
    /// Kernel launches in one run. There are none on a CPU.
    pub launches: u64,
    /// What one run sends to a GPU.
    pub uploaded_bytes: u64,
    /// The memory that a GPU's allocator had reserved by the end.
    pub peak_device_bytes: Option<u64>,
    /// Seconds for the first run, with loading the model and compiling its shaders.
    pub cold_s: f64,
    /// Seconds for the quickest later run.
    pub warm_s: f64,
    /// The same on the CPU.
    pub cpu_s: f64,
    /// With [`profile`](super::Bench::profile), a GPU's kernels, the slowest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub kernels: Vec<KernelTime>,
}

/// One kernel's part in one run of a job.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct KernelTime {
    /// Its path in the source code.
    pub kernel: &'static str,
    /// How often it ran.
    pub launches: u64,
    /// For all of those.
    pub seconds: f64,
}

impl KernelTime {
    pub(super) fn slowest_first(times: BTreeMap<&'static str, (u64, Duration)>) -> Vec<Self> {
        let entry = |(kernel, (launches, time)): (_, (_, Duration))| Self {
            kernel,
            launches,
            seconds: time.as_secs_f64(),
        };
        let mut kernels: Vec<_> = times.into_iter().map(entry).collect();
        kernels.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        kernels
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "parallux {} on {}", self.version, self.device)?;
        if let Some(driver) = &self.driver {
            writeln!(f, "driver: {driver}")?;
        }
        writeln!(f, "compared with {}\n", self.cpu)?;
        write!(
            f,
            "job      agrees  differing   cold s   warm s    CPU s  launches  device MB  work"
        )?;
        for job in &self.jobs {
            let megabytes = job
                .peak_device_bytes
                .map(|bytes| (bytes / 1_000_000).to_string());
            write!(
                f,
                "\n{:<8} {:<6} {:>9.3}% {:>8.3} {:>8.3} {:>8.3} {:>9} {:>10}  {}",
                job.job,
                if job.agrees { "yes" } else { "NO" },
                100.0 * job.differing_share,
                job.cold_s,
                job.warm_s,
                job.cpu_s,
                job.launches,
                megabytes.as_deref().unwrap_or("-"),
                job.work
            )?;
        }
        for job in self.jobs.iter().filter(|job| !job.kernels.is_empty()) {
            write!(f, "\n\n{:<8} launches        ms  kernel", job.job)?;
            for KernelTime {
                kernel,
                launches,
                seconds,
            } in &job.kernels
            {
                write!(f, "\n{launches:>17} {:>9.2}  {kernel}", 1e3 * seconds)?;
            }
        }
        Ok(())
    }
}
