//! Both binaries, run as a user runs them. `cargo test --release` at the root builds them first.

mod batches;
mod depth;
mod low_rank;
mod pictures;
mod scored;
mod support;
mod training;
