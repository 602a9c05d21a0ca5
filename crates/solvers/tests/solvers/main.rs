//! All tests are in one binary, because each binary is slow to build.

mod convex;
mod fixture;
mod graph;
mod hashing;
mod multiview;
#[path = "../../examples/planted/mod.rs"]
mod planted;
mod prox;
mod recovery;
mod refusals;
mod rpca;
