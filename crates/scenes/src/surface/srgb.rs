//! The sRGB transfer curve.

use crate::rounding::split;

const STEPS: usize = 1024;

pub fn decode(value: f32) -> f32 {
    if value <= 0.04045 {
        value / 12.92
    } else {
        ((value + 0.055) / 1.055).powf(2.4)
    }
}

/// Encodes linear light by a table over its square root, where the curve is nearly straight.
pub struct SrgbEncoder([f32; STEPS + 2]);

impl SrgbEncoder {
    pub fn new() -> Self {
        Self(std::array::from_fn(|step| {
            let light = (step as f32 / STEPS as f32).powi(2);
            if light <= 0.003_130_8 {
                light * 12.92
            } else {
                (1.055 * light.powf(1.0 / 2.4) - 0.055).min(1.0)
            }
        }))
    }

    pub fn encode(&self, light: f32) -> f32 {
        let (step, way) = split(light.clamp(0.0, 1.0).sqrt() * STEPS as f32);
        let (low, high) = (self.0[step as usize], self.0[step as usize + 1]);
        low + (high - low) * way
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encoding_undoes_decoding() {
        let encoder = SrgbEncoder::new();
        for level in 0..=255 {
            let value = level as f32 / 255.0;
            assert!((encoder.encode(decode(value)) - value).abs() < 1e-5);
        }
    }
}
