//! Both binaries, run as a user runs them. `cargo test --release` at the root builds them first.

mod adapting;
mod batches;
mod benches;
mod calibrated;
mod cameras;
mod data_sets;
mod depth;
mod exports;
mod faults;
mod films;
mod gpu_faults;
mod gpu_training;
mod guides;
mod low_rank;
mod pictures;
mod remote;
mod rigs;
mod scored;
mod stream;
mod support;
mod training;
mod upscaling;
mod video;
mod views;
mod widening;
