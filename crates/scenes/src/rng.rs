//! The random draws that scenes are made of.

use std::f32::consts::TAU;

use glam::{Quat, Vec2, Vec3, Vec3A};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, UnitSphere};

/// A seeded generator with a named algorithm, so that a seed outlives updates of `rand`.
pub struct Rng(Xoshiro256PlusPlus);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn range(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.random::<f32>()
    }

    /// Uniform in the logarithm, for sizes and strengths.
    pub fn scale(&mut self, low: f32, high: f32) -> f32 {
        self.range(low.ln(), high.ln()).exp()
    }

    pub fn within(&mut self, limit: f32) -> f32 {
        self.range(-limit, limit)
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        self.range(0.0, 1.0) < probability
    }

    pub fn sign(&mut self) -> f32 {
        if self.chance(0.5) { 1.0 } else { -1.0 }
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// One of the options, each as likely as its weight.
    pub fn pick<T: Copy>(&mut self, options: &[(f32, T)]) -> T {
        let mut left = self.range(0.0, options.iter().map(|option| option.0).sum());
        for &(weight, option) in options {
            left -= weight;
            if left < 0.0 {
                return option;
            }
        }
        options[0].1
    }

    pub fn normal(&mut self) -> f32 {
        self.0.sample(StandardNormal)
    }

    pub fn heading(&mut self) -> Vec2 {
        Vec2::from_angle(self.range(0.0, TAU))
    }

    pub fn direction(&mut self) -> Vec3A {
        Vec3A::from_array(self.0.sample(UnitSphere))
    }

    /// A rotation about a random axis, by `limit` radians at most.
    pub fn tilt(&mut self, limit: f32) -> Quat {
        Quat::from_axis_angle(Vec3::from(self.direction()), self.within(limit))
    }

    /// A colour of mean 1. Hues lie mostly between warm and cool, as natural ones do.
    pub fn tint(&mut self, saturation: f32) -> Vec3A {
        let warm = self.normal() * saturation;
        let green = self.normal() * saturation * 0.45;
        let colour = Vec3A::new(warm, green, -warm).exp();
        colour * 3.0 / colour.element_sum()
    }
}
