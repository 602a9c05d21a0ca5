//! The crate's tests, in one binary because each binary costs a link.

#![allow(
    deprecated,
    reason = "these tests were written against the first release"
)]

mod archives;
mod arrays;
mod axes;
mod batches;
mod calibrations;
mod camera;
mod colour;
mod damage;
mod folders;
mod fuzz;
mod layouts;
mod lenslets;
mod levels;
mod lytro;
mod orientation;
mod other_programs;
mod pictures;
mod processing;
mod quilts;
mod shared;
mod single_images;
mod stereo;
mod support;
