//! The crate's tests, in one binary because each binary costs a link.

mod arrays;
mod batches;
mod camera;
mod damage;
mod folders;
mod orientation;
mod pictures;
mod processing;
mod shared;
mod single_images;
mod support;
