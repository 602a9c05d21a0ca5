//! Samples in the type that their file gave them.

use serde::Serialize;

/// How finely an image's samples are stored. It serialises as the number of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "u8")]
pub enum BitDepth {
    /// 0..=255.
    Eight,
    /// 0..=65535. Files of 10 or 12 bits that say so are stretched to this range.
    Sixteen,
    /// `f32`, with 1 for white.
    Float,
}

impl BitDepth {
    pub(crate) fn bytes(self) -> usize {
        usize::from(u8::from(self) / 8)
    }
}

impl From<BitDepth> for u8 {
    fn from(depth: BitDepth) -> u8 {
        match depth {
            BitDepth::Eight => 8,
            BitDepth::Sixteen => 16,
            BitDepth::Float => 32,
        }
    }
}

impl std::fmt::Display for BitDepth {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Eight => "8-bit",
            Self::Sixteen => "16-bit",
            Self::Float => "floating-point",
        })
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Samples {
    Eight(Vec<u8>),
    Sixteen(Vec<u16>),
    Float(Vec<f32>),
}

impl Samples {
    pub(crate) fn depth(&self) -> BitDepth {
        match self {
            Self::Eight(_) => BitDepth::Eight,
            Self::Sixteen(_) => BitDepth::Sixteen,
            Self::Float(_) => BitDepth::Float,
        }
    }
}

/// Evaluates `$body` with `$values` bound to the vector inside `$samples`, whatever its type.
macro_rules! with_samples {
    ($samples:expr, $values:ident => $body:expr) => {
        match $samples {
            $crate::samples::Samples::Eight($values) => $body,
            $crate::samples::Samples::Sixteen($values) => $body,
            $crate::samples::Samples::Float($values) => $body,
        }
    };
}

/// Evaluates `$body` with `$sample` naming the type that stores `$depth`.
macro_rules! with_sample_type {
    ($depth:expr, $sample:ident => $body:expr) => {
        match $depth {
            $crate::BitDepth::Eight => {
                type $sample = u8;
                $body
            }
            $crate::BitDepth::Sixteen => {
                type $sample = u16;
                $body
            }
            $crate::BitDepth::Float => {
                type $sample = f32;
                $body
            }
        }
    };
}
pub(crate) use {with_sample_type, with_samples};

pub(crate) trait Stored: bytemuck::Pod + Default + Send + Sync {
    /// On the scale where white is 1.
    fn to_unit(self) -> f32;
    fn from_unit(value: f32) -> Self;
    fn wrap(values: Vec<Self>) -> Samples;
    /// The values, if they are of this type.
    fn unwrap(samples: &Samples) -> Option<&[Self]>;
}

macro_rules! integer_sample {
    ($integer:ty, $variant:ident) => {
        impl Stored for $integer {
            #[inline]
            fn to_unit(self) -> f32 {
                f32::from(self) / f32::from(Self::MAX)
            }

            #[inline]
            fn from_unit(value: f32) -> Self {
                // The cast saturates.
                (value * f32::from(Self::MAX) + 0.5) as Self
            }

            fn wrap(values: Vec<Self>) -> Samples {
                Samples::$variant(values)
            }

            fn unwrap(samples: &Samples) -> Option<&[Self]> {
                if let Samples::$variant(values) = samples {
                    Some(values)
                } else {
                    None
                }
            }
        }
    };
}
integer_sample!(u8, Eight);
integer_sample!(u16, Sixteen);

impl Stored for f32 {
    #[inline]
    fn to_unit(self) -> f32 {
        self
    }

    #[inline]
    fn from_unit(value: f32) -> Self {
        value
    }

    fn wrap(values: Vec<Self>) -> Samples {
        Samples::Float(values)
    }

    fn unwrap(samples: &Samples) -> Option<&[Self]> {
        if let Samples::Float(values) = samples {
            Some(values)
        } else {
            None
        }
    }
}
