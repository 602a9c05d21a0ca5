//! Preparing batches ahead of the steps that learn from them.

use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

use anyhow::Result;
use parallux_kernels::catch_fault;

use crate::dataset::Split;
use crate::devices::Devices;
use crate::sampler::{Batch, Batches, Examples, Shard};

/// The examples of one step.
pub struct Prepared {
    examples: Examples,
    /// Its shards on their devices, unless one of those failed.
    ready: Vec<Batch>,
    /// How long the step had to wait for it.
    pub waited: Duration,
}

impl Prepared {
    /// The batch for each of `shards`, which are others than were prepared once a device has run out of memory.
    pub fn take(&mut self, shards: &[Shard]) -> Vec<Batch> {
        Some(std::mem::take(&mut self.ready))
            .filter(|ready| ready.len() == shards.len())
            .unwrap_or_else(|| shards.iter().map(&self.examples).collect())
    }
}

/// Gives `step` the training batches of these `numbers`, until it breaks or fails.
pub fn feed(
    batches: &Batches,
    devices: &Devices,
    mut numbers: Range<usize>,
    mut step: impl FnMut(Prepared) -> Result<ControlFlow<()>>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let (sender, receiver) = std::sync::mpsc::sync_channel(1);
        let prepare = move |number: usize| {
            let examples = batches.batch(Split::Training, number)?;
            let upload = || {
                devices
                    .shards(batches.size())
                    .iter()
                    .map(&examples)
                    .collect()
            };
            // If a GPU fails here, the step meets the failure again and deals with it.
            let ready: Vec<Batch> = catch_fault(upload).unwrap_or_default();
            anyhow::Ok((examples, ready))
        };
        scope.spawn(move || numbers.try_for_each(|number| sender.send(prepare(number)).ok()));
        let mut asked = Instant::now();
        for prepared in receiver {
            let (examples, ready) = prepared?;
            let waited = asked.elapsed();
            if step(Prepared {
                examples,
                ready,
                waited,
            })?
            .is_break()
            {
                break;
            }
            asked = Instant::now();
        }
        Ok(())
    })
}
