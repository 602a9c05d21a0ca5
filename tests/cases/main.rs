//! Both binaries, run as a user runs them. `cargo test --release` at the root builds them first.

mod batches;
mod cameras;
mod depth;
mod gpu_faults;
mod gpu_training;
mod low_rank;
mod pictures;
mod remote;
mod rigs;
mod scored;
mod stream;
mod support;
mod training;
mod upscaling;
mod views;
