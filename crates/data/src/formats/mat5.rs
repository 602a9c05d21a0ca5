//! MATLAB's MAT-file level 5, which `save -v6` and `save -v7` write.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::ZlibDecoder;

use super::array::{self, Array, Header, Number};
use super::read_bytes;
use crate::samples::Samples;
use crate::{Error, Result};

const HEADER_BYTES: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const UINT8_CLASS: u32 = 9;
const UINT16_CLASS: u32 = 11;
const COMPLEX_FLAG: u32 = 0x800;

/// Whether a `.mat` file is of version 7.3, which is HDF5.
pub fn is_hdf5(path: &Path) -> Result<bool> {
    let header = read_bytes(path, super::open(path)?, HEADER_BYTES)?;
    // Octave's HDF5 files have no MATLAB header.
    Ok(header.starts_with(b"MATLAB 7.3") || header.starts_with(b"\x89HDF"))
}

pub fn read(path: &Path) -> Result<Array> {
    let failed = |cause| Error::read(path, cause);
    let mut file = super::open(path)?;
    let big_endian = match &read_bytes(path, &mut file, HEADER_BYTES)?[HEADER_BYTES - 2..] {
        b"IM" => false,
        b"MI" => true,
        _ => {
            let cause = "it is not a MAT-file of version 5 or later";
            return Err(Error::unusable(path, cause, "Save it with -v7 or -v7.3"));
        }
    };
    let parser = Parser { path, big_endian };
    let end = file.seek(SeekFrom::End(0)).map_err(failed)?;
    let mut variables = Vec::new();
    let mut offset = HEADER_BYTES as u64;
    while offset < end {
        file.seek(SeekFrom::Start(offset)).map_err(failed)?;
        let (length, mut body) = parser.element(&mut file)?;
        let next = offset + 8 + length;
        if next > end {
            return Err(Error::truncated(path));
        }
        variables.extend(
            parser
                .variable(&mut body)?
                .map(|variable| (offset, variable)),
        );
        offset = next;
    }
    let named: Vec<_> = variables
        .iter()
        .map(|(_, v)| (v.name.as_str(), v.shape.as_slice()))
        .collect();
    let (offset, variable) = &variables[array::choose(path, &named)?];

    file.seek(SeekFrom::Start(*offset)).map_err(failed)?;
    let (_, mut body) = parser.element(&mut file)?;
    parser.variable(&mut body)?;
    let array = parser.numbers(variable, &mut body)?;
    super::expect_end(path, body)?;
    Ok(array)
}

struct Variable {
    name: String,
    shape: Vec<usize>,
    class: u32,
}

struct Parser<'a> {
    path: &'a Path,
    big_endian: bool,
}

impl Parser<'_> {
    fn word(&self, bytes: [u8; 4]) -> u32 {
        if self.big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        }
    }

    fn read_word(&self, mut reader: impl Read) -> Result<u32> {
        let mut bytes = [0; 4];
        reader
            .read_exact(&mut bytes)
            .map_err(|cause| Error::read(self.path, cause))?;
        Ok(self.word(bytes))
    }

    /// The (type, length, padding) of what follows. Up to four bytes share a word with the tag.
    fn tag(&self, mut reader: impl Read) -> Result<(u32, usize, usize)> {
        let first = self.read_word(&mut reader)?;
        match first as usize >> 16 {
            0 => {
                let length = self.read_word(reader)? as usize;
                Ok((first, length, length.wrapping_neg() % 8))
            }
            length @ 1..=4 => Ok((first & 0xffff, length, 4 - length)),
            _ => Err(self.damaged()),
        }
    }

    /// A top-level element: its length in the file, and its decompressed contents.
    fn element<'r>(&self, mut reader: impl Read + 'r) -> Result<(u64, Box<dyn Read + 'r>)> {
        let (kind, length, _) = self.tag(&mut reader)?;
        let body = reader.take(length as u64);
        match kind {
            MATRIX => Ok((length as u64, Box::new(body))),
            COMPRESSED => {
                let mut body = ZlibDecoder::new(body);
                self.tag(&mut body)?;
                Ok((length as u64, Box::new(body)))
            }
            _ => Err(self.damaged()),
        }
    }

    fn short_field(&self, mut reader: impl Read) -> Result<Vec<u8>> {
        let (_, length, padding) = self.tag(&mut reader)?;
        if length > 4096 {
            return Err(self.damaged());
        }
        let mut bytes = read_bytes(self.path, reader, length + padding)?;
        bytes.truncate(length);
        Ok(bytes)
    }

    /// Reads up to the numbers of a real array. Cells, structures and text give nothing.
    fn variable(&self, mut reader: impl Read) -> Result<Option<Variable>> {
        let flags = self.short_field(&mut reader)?;
        let flags = self.word(*flags.first_chunk().ok_or_else(|| self.damaged())?);
        let class = flags & 0xff;
        if !NUMERIC_CLASSES.contains(&class) || flags & COMPLEX_FLAG != 0 {
            return Ok(None);
        }
        let sizes = self.short_field(&mut reader)?;
        let shape = sizes
            .as_chunks()
            .0
            .iter()
            .map(|&size| self.word(size) as usize)
            .collect();
        let name = String::from_utf8_lossy(&self.short_field(reader)?).into_owned();
        Ok(Some(Variable { name, shape, class }))
    }

    fn numbers(&self, variable: &Variable, mut reader: impl Read) -> Result<Array> {
        let (kind, length, _) = self.tag(&mut reader)?;
        let number = match kind {
            1 => Number::I8,
            2 => Number::U8,
            3 => Number::I16,
            4 => Number::U16,
            5 => Number::I32,
            6 => Number::U32,
            7 => Number::F32,
            9 => Number::F64,
            12 => Number::I64,
            13 => Number::U64,
            _ => return Err(self.damaged()),
        };
        let header = Header {
            shape: variable.shape.clone(),
            number,
            big_endian: self.big_endian,
            column_major: true,
        };
        if header.bytes(self.path)? != length {
            return Err(Error::damaged(
                self.path,
                format!("the size of {} does not match its shape", variable.name),
            ));
        }
        if matches!(
            (variable.class, number),
            (UINT8_CLASS, Number::U8) | (UINT16_CLASS, Number::U16)
        ) {
            return header.read(self.path, reader);
        }
        // MATLAB stores whole-valued doubles in the narrowest type that holds them.
        let samples = Samples::Float(header.read_floats(self.path, reader)?);
        Ok(Array {
            shape: header.shape,
            column_major: true,
            samples,
        })
    }

    fn damaged(&self) -> Error {
        Error::damaged(self.path, "one of its variables has a broken header")
    }
}
