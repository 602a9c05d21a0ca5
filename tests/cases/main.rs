//! Both binaries, run as a user runs them. `cargo test --release` at the root builds them first.

mod batches;
mod depth;
mod gpu_training;
mod low_rank;
mod pictures;
mod rigs;
mod scored;
mod stream;
mod support;
mod training;
