//! `parallux bench`

use anyhow::{Result, ensure};
use clap::Args;
use parallux::bench::Bench;
use parallux_console::{DeviceFlags, print};

use crate::Usage;

#[derive(Args)]
pub struct Flags {
    /// Use tiny pictures, which check the results on any device. Their times mean little
    #[arg(long)]
    quick: bool,
    /// Also time each of a GPU's kernels
    #[arg(long)]
    profile: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        if self.device.devices().count() > 1 {
            return Err(Usage("bench measures one device. Run it for each".into()).into());
        }
        self.device.start_threads();
        let mut bench = Bench::default();
        bench.device = self.device.device;
        bench.quick = self.quick;
        bench.profile = self.profile;
        let report = bench.run()?;
        print(match self.json {
            true => serde_json::to_string_pretty(&report)?,
            false => report.to_string(),
        });
        ensure!(
            report.jobs.iter().all(|job| job.agrees),
            "{} failed, or does not compute what the CPU does. Use --device cpu, and report this output as a bug",
            report.device
        );
        Ok(())
    }
}
