//! A numeric array as NumPy, MATLAB and HDF5 files hold it, before its axes have a meaning.

use std::path::Path;

use crate::{Error, Result, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F16,
    F32,
    F64,
}

impl Number {
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 | Self::F16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }
}

/// What a header says about an array.
#[derive(Clone, Debug)]
pub struct Header {
    pub shape: Vec<usize>,
    pub number: Number,
    pub big_endian: bool,
    /// Whether the first axis varies fastest.
    pub column_major: bool,
}

impl Header {
    /// The size of the data, if it is within the limits.
    pub fn bytes(&self, path: &Path) -> Result<usize> {
        if self.shape.contains(&0) {
            let cause = format!("the array of shape {:?} is empty", self.shape);
            return Err(Error::unusable(path, cause, "Export it again"));
        }
        limits::check_bytes(
            path,
            self.shape.iter().copied().chain([self.number.bytes()]),
        )
    }

    /// The numbers in `bytes`, in the order they are stored.
    pub fn floats(&self, bytes: &[u8]) -> Vec<f32> {
        macro_rules! decode {
            ($stored:ty, $convert:expr) => {{
                let read = |bytes: &_| match self.big_endian {
                    true => <$stored>::from_be_bytes(*bytes),
                    false => <$stored>::from_le_bytes(*bytes),
                };
                bytes.as_chunks().0.iter().map(read).map($convert).collect()
            }};
        }
        match self.number {
            Number::U8 => decode!(u8, f32::from),
            Number::I8 => decode!(i8, f32::from),
            Number::U16 => decode!(u16, f32::from),
            Number::I16 => decode!(i16, f32::from),
            Number::U32 => decode!(u32, |value| value as f32),
            Number::I32 => decode!(i32, |value| value as f32),
            Number::U64 => decode!(u64, |value| value as f32),
            Number::I64 => decode!(i64, |value| value as f32),
            Number::F16 => decode!(u16, half_to_float),
            Number::F32 => decode!(f32, std::convert::identity),
            Number::F64 => decode!(f64, |value| value as f32),
        }
    }
}

fn half_to_float(bits: u16) -> f32 {
    let magnitude = u32::from(bits & 0x7fff) << 13;
    let value = match bits & 0x7c00 {
        0x7c00 => f32::from_bits(magnitude | 0x7f80_0000),
        // The exponents' biases differ by 112. Multiplying also gets the subnormals right.
        _ => f32::from_bits(magnitude) * 2f32.powi(112),
    };
    if bits & 0x8000 == 0 { value } else { -value }
}
