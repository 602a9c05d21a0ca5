//! Each fast operation against its reference: values and gradients, on odd sizes, with every
//! instruction set of this machine, and on wgpu.

mod census;
mod conv;
mod formula;
mod harness;
mod influence;
mod linear;
mod matching;
mod nearest;
mod shear;
mod smooth;
