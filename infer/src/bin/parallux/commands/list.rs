//! `parallux devices` and `parallux models`

use anyhow::Result;
use parallux_console::print;
use parallux_kernels::{Compute, DeviceChoice, adapters};
use parallux_model::{Architecture, Model};

pub fn devices() -> Result<()> {
    print(format!("auto     {}", Compute::open(DeviceChoice::Auto)?));
    print(format!("cpu      {}", Compute::open(DeviceChoice::Cpu)?));
    print("ndarray  the slow reference, for checking the others");
    adapters()
        .iter()
        .enumerate()
        .for_each(|(index, adapter)| print(format!("gpu:{index:<4} {adapter}")));
    Ok(())
}

pub fn models() -> Result<()> {
    let cpu = Compute::open(DeviceChoice::Cpu)?;
    print(format!(
        "{:<9} {:<8} {:>5} {:>8}",
        "name", "command", "scale", "weights"
    ));
    for shipped in parallux_models::ALL {
        let Model {
            architecture,
            network,
            ..
        } = Model::from_bytes(shipped.weights, shipped.name, cpu.device())?;
        let weights: usize = network
            .parameters()
            .iter()
            .map(|parameter| parameter.len())
            .sum();
        let note = match architecture {
            Architecture::Sweep(_) => {
                "a smaller network for grids, which aligns the views for upscale"
            }
            Architecture::EpiUnet(_) => "the thesis's network, one EPI at a time",
            Architecture::Rdm4d(_) => {
                "the default: reaction-diffusion over all views, aligned by disparity"
            }
            Architecture::Rdm3d(_) => "reaction-diffusion over one row of views",
            Architecture::Rdm2d(_) => "the default for a single image: reaction-diffusion",
            Architecture::Inpaint(_) => "diffusion within a mask",
            Architecture::Denoise(_) => "reaction-diffusion for Gaussian noise",
            Architecture::Cascade(_) => {
                "the default: coarse-to-fine matching of any grid, row or pair"
            }
        };
        print(format!(
            "{:<9} {:<8} {:>5} {weights:>8}  {note}",
            architecture.name(),
            architecture.task(),
            architecture.scale()
        ));
    }
    Ok(())
}
