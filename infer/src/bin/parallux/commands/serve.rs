//! `parallux serve`.

use std::net::SocketAddr;

use anyhow::{Result, ensure};
use clap::Args;
use parallux::Device;
use parallux_console::{DeviceFlags, print};

use crate::Usage;

#[derive(Args)]
pub struct Flags {
    /// Where to listen. 0.0.0.0:PORT lets in everybody who can reach this machine
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:7878")]
    listen: SocketAddr,
    #[command(flatten)]
    device: DeviceFlags,
}

impl Flags {
    pub fn run(&self) -> Result<()> {
        ensure!(
            self.device.devices().count() == 1,
            Usage(
                "a server offers one device; start one for each, on ports of their own".to_owned()
            )
        );
        self.device.start_threads();
        let device = Device::open(self.device.device)?;
        Ok(device.serve(self.listen, |address| {
            if !address.ip().is_loopback() {
                tracing::warn!(
                    "there is no authentication: whoever reaches {address} can use this machine"
                );
            }
            tracing::info!("serving {device}");
            print(format!("remote:{address}"));
        })?)
    }
}
