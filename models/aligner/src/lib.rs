//! The first released `cascade`, by which every `fusion` and `blend` aligns its views.
//!
//! Their results depend on it, so it must not change while their files are to compute what they did.
//! It has a crate of its own because crates.io takes none over 10 MB.

/// The safetensors file.
pub static WEIGHTS: &[u8] = include_bytes!("../cascade-v1.safetensors");
/// The recipe that made it.
pub static RECIPE: &str = include_str!("../cascade-v1.toml");
