//! Refusing work that cannot fit, since running out of memory halfway would end the whole process.

use std::path::Path;

use parallux_data::limits::has_memory;

use crate::{Error, ErrorKind, Image, Result};

/// The least of the limits of this process's control groups, as containers and Slurm set them.
fn group_limit() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let own = Path::new("/sys/fs/cgroup")
        .join(groups.lines().find_map(|line| line.strip_prefix("0::/"))?);
    let limit = |group: &Path| {
        std::fs::read_to_string(group.join("memory.max"))
            .ok()?
            .trim()
            .parse()
            .ok()
    };
    own.ancestors().filter_map(limit).min()
}

/// Fails unless there is room for so many `floats` for each pixel of `view`. They are what a job
/// holds beside the decoded views and the model's tiles.
pub(crate) fn check(view: &Image, floats: usize) -> Result<()> {
    let bytes = [view.width(), view.height(), floats, size_of::<f32>()]
        .into_iter()
        .fold(1u64, |all, factor| all.saturating_mul(factor as u64));
    if group_limit().is_none_or(|limit| bytes <= limit) && has_memory(bytes) {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::TooLarge,
        format!(
            "at {}x{} it needs about {} MiB of memory, which this machine will not give. Crop it or shrink it",
            view.width(),
            view.height(),
            bytes >> 20
        ),
    ))
}
