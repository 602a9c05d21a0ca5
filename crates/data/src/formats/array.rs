//! A numeric array as NumPy, MATLAB and HDF5 files hold it, before its axes have a meaning.

use std::io::Read;
use std::path::Path;

use crate::samples::Samples;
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

pub struct Array {
    pub shape: Vec<usize>,
    pub column_major: bool,
    pub samples: Samples,
}

/// Which of the named arrays in a file is the light field: `LF`, or else the one with the
/// most axes.
pub fn choose(path: &Path, arrays: &[(&str, &[usize])]) -> Result<usize> {
    let is_named = |name: &str| {
        name.rsplit('/')
            .next()
            .is_some_and(|name| name.eq_ignore_ascii_case("LF"))
    };
    let rank = |&(name, shape): &(&str, &[usize])| {
        let axes = shape.iter().filter(|&&len| len > 1).count();
        (axes >= 2).then_some((is_named(name), axes))
    };
    let Some(best) = arrays.iter().filter_map(rank).max() else {
        let remedy =
            "Save an array of (rows, cols, height, width, channels) named LF at the top level";
        return Err(Error::unusable(
            path,
            "it holds no array of real numbers that could be a light field",
            remedy,
        ));
    };
    let found: Vec<usize> = (0..arrays.len())
        .filter(|&at| rank(&arrays[at]) == Some(best))
        .collect();
    if let [only] = found[..] {
        return Ok(only);
    }
    let names: Vec<&str> = found.iter().map(|&at| arrays[at].0).collect();
    let cause = format!(
        "any of its arrays {} could be the light field",
        names.join(", ")
    );
    Err(Error::ambiguous(
        path,
        cause,
        "Name the right one LF, or save it alone",
    ))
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

    /// Reads the data that follows the header. All but `u8` and `u16` become `f32`.
    pub fn read(self, path: &Path, reader: impl Read) -> Result<Array> {
        let samples = match self.number {
            Number::U8 => Samples::Eight(super::read_bytes(path, reader, self.bytes(path)?)?),
            Number::U16 => {
                let order = if self.big_endian {
                    u16::from_be_bytes
                } else {
                    u16::from_le_bytes
                };
                let convert = |bytes: &[u8]| {
                    bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&pair| order(pair))
                        .collect()
                };
                Samples::Sixteen(self.read_converted(path, reader, convert)?)
            }
            _ => Samples::Float(self.read_floats(path, reader)?),
        };
        Ok(Array {
            shape: self.shape,
            column_major: self.column_major,
            samples,
        })
    }

    /// Reads the data that follows the header as `f32`, in the order it is stored.
    pub fn read_floats(&self, path: &Path, reader: impl Read) -> Result<Vec<f32>> {
        self.read_converted(path, reader, |bytes| self.floats(bytes))
    }

    /// Converts a piece at a time, so that the file's own bytes are never all in memory.
    fn read_converted<T>(
        &self,
        path: &Path,
        mut reader: impl Read,
        convert: impl Fn(&[u8]) -> Vec<T>,
    ) -> Result<Vec<T>> {
        let mut left = self.bytes(path)?;
        let mut values = limits::reserve(path, left / self.number.bytes())?;
        while left > 0 {
            let piece = super::read_bytes(path, &mut reader, left.min(1 << 20))?;
            left -= piece.len();
            values.append(&mut convert(&piece));
        }
        Ok(values)
    }

    fn floats(&self, bytes: &[u8]) -> Vec<f32> {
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
