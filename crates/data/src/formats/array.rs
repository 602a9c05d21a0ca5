//! A numeric array as NumPy, MATLAB and HDF5 files hold it, before its axes have a meaning.

use std::io::Read;
use std::path::Path;

use crate::samples::{Samples, Stored, with_sample_type};
use crate::{BitDepth, Error, Result, limits};

/// A table has at most this many places for each view that is there.
const SPARSEST_TABLE: u64 = 16;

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
    pub fn integer(bytes: usize, signed: bool) -> Option<Self> {
        let all = if signed {
            [Self::I8, Self::I16, Self::I32, Self::I64]
        } else {
            [Self::U8, Self::U16, Self::U32, Self::U64]
        };
        all.into_iter().find(|number| number.bytes() == bytes)
    }

    pub fn float(bytes: usize) -> Option<Self> {
        [Self::F16, Self::F32, Self::F64]
            .into_iter()
            .find(|number| number.bytes() == bytes)
    }

    /// What it is read as.
    pub fn bit_depth(self) -> BitDepth {
        match self {
            Self::U8 => BitDepth::Eight,
            Self::U16 => BitDepth::Sixteen,
            _ => BitDepth::Float,
        }
    }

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

/// More channels than this are no picture's.
pub const MAX_CHANNELS: usize = 4;

#[derive(Clone)]
pub struct Array {
    /// Its name in the file, if it has one.
    pub name: String,
    pub shape: Vec<usize>,
    pub column_major: bool,
    pub samples: Samples,
    /// The axes of y and x, and that of the channels, if the format tells them.
    pub pixel_axes: Option<[usize; 2]>,
    pub channel_axis: Option<usize>,
}

/// The axes of y, x and the channels, if an array of this shape is one picture.
pub fn picture_axes(shape: &[usize]) -> Option<[Option<usize>; 3]> {
    match *shape {
        [_, _] => Some([Some(0), Some(1), None]),
        [_, _, 1..=MAX_CHANNELS] => Some([0, 1, 2].map(Some)),
        [1 | 3, _, _] => Some([1, 2, 0].map(Some)),
        _ => None,
    }
}

impl Array {
    pub fn new(shape: Vec<usize>, column_major: bool, samples: Samples) -> Self {
        Self {
            name: String::new(),
            shape,
            column_major,
            samples,
            pixel_axes: None,
            channel_axis: None,
        }
    }

    /// The length of an axis. One that is not there has the length 1.
    pub fn len(&self, axis: Option<usize>) -> usize {
        axis.map_or(1, |axis| self.shape[axis])
    }

    pub fn stride(&self, axis: Option<usize>) -> usize {
        match axis {
            None => 0,
            Some(axis) if self.column_major => self.shape[..axis].iter().product(),
            Some(axis) => self.shape[axis + 1..].iter().product(),
        }
    }

    /// The axes of y, x and the channels, if it is one picture.
    pub fn picture_axes(&self) -> Option<[Option<usize>; 3]> {
        match self.pixel_axes {
            Some([y, x]) => {
                (self.shape.len() == 3).then_some([Some(y), Some(x), Some(self.channel_axis?)])
            }
            None => picture_axes(&self.shape),
        }
    }

    /// Like `parts` as one array, with the further axes of `table`. A part that is missing is black.
    pub fn stacked(path: &Path, mut parts: Vec<Option<Self>>, table: &[usize]) -> Result<Self> {
        if let [only @ Some(_)] = &mut parts[..] {
            return Ok(only.take().expect("it is there"));
        }
        let unlike = || {
            Error::unusable(
                path,
                "its views differ in size or type",
                "Save them all alike",
            )
        };
        let first = parts.iter().flatten().next().ok_or_else(unlike)?;
        let len = first.shape.iter().product::<usize>();
        let form = (first.shape.clone(), first.column_major);
        let (shape, shift) = if first.column_major {
            ([&first.shape, table].concat(), 0)
        } else {
            ([table, &first.shape].concat(), table.len())
        };
        let axes = first
            .picture_axes()
            .map(|axes| axes.map(|axis| axis.map(|axis| axis + shift)));
        let count = parts.len();
        let depth = first.samples.depth();
        limits::check_bytes(path, [count, len, depth.bytes()])?;
        if shape
            .iter()
            .try_fold(1usize, |product, len| product.checked_mul(*len))
            != Some(count * len)
        {
            return Err(Error::damaged(
                path,
                "a table of views has not the size that it says",
            ));
        }
        limits::check_claim(
            path,
            count as u64,
            parts.iter().flatten().count() as u64,
            SPARSEST_TABLE,
        )?;
        let samples = with_sample_type!(depth, T => {
            let mut values = limits::reserve::<T>(path, count * len)?;
            for part in parts {
                match part {
                    Some(part) if (&part.shape, part.column_major) != (&form.0, form.1) => return Err(unlike()),
                    Some(part) => values.extend_from_slice(T::unwrap(&part.samples).ok_or_else(unlike)?),
                    None => values.resize(values.len() + len, T::default()),
                }
            }
            T::wrap(values)
        });
        Ok(Self {
            pixel_axes: axes.and_then(|[y, x, _]| Some([y?, x?])),
            channel_axis: axes.and_then(|[.., channel]| channel),
            ..Self::new(shape, form.1, samples)
        })
    }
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
        Ok(Array::new(self.shape, self.column_major, samples))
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
            Number::F16 => decode!(u16, |bits| half::f16::from_bits(bits).to_f32()),
            Number::F32 => decode!(f32, std::convert::identity),
            Number::F64 => decode!(f64, |value| value as f32),
        }
    }
}
