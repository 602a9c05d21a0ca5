//! Programs that were written against earlier releases keep working.

#![allow(deprecated, reason = "they use the names of their day")]

#[path = "../library.rs"]
mod library;
