//! The weights of `lenslet`. They have a crate of their own because crates.io takes none over 10 MB.

/// The safetensors file.
pub static WEIGHTS: &[u8] = include_bytes!("../lenslet.safetensors");
