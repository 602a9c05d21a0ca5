//! `parallux devices` and `parallux models`

use anyhow::Result;
use parallux_console::print;

pub fn devices() -> Result<()> {
    parallux::devices()
        .iter()
        .for_each(|(name, about)| print(format!("{name:<8} {about}")));
    Ok(())
}

pub fn models() -> Result<()> {
    print(format!(
        "{:<9} {:<8} {:>5} {:>8}",
        "name", "command", "scale", "weights"
    ));
    for model in parallux::models()? {
        let scales: Vec<_> = model.scales.iter().map(usize::to_string).collect();
        print(format!(
            "{:<9} {:<8} {:>5} {:>8}  {}",
            model.name,
            model.task,
            scales.join(","),
            model.weights,
            model.summary
        ));
    }
    Ok(())
}
