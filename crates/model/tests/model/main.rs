//! The networks on every device, their gradients, and their file.

mod devices;
mod file;
mod fusion;
mod stages;
mod support;
