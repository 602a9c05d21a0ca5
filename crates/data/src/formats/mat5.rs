//! MATLAB's MAT-file level 5, which `save -v6` and `save -v7` write.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::ZlibDecoder;

use super::array::{Array, Header, Number};
use super::variables::{Variable, choose};
use super::{files, read_bytes};
use crate::samples::Samples;
use crate::{Error, Result, limits};

const HEADER_BYTES: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const UINT8_CLASS: u32 = 9;
const UINT16_CLASS: u32 = 11;
const COMPLEX_FLAG: u32 = 0x800;
/// How many cells or structures deep to look.
const MAX_NESTING: usize = 4;
/// The longest list of sizes or of names.
const MAX_FIELD: usize = 1 << 16;

/// Where an array is: the offset of its variable in the file, and how many arrays of that come before it.
type Address = (u64, usize);

/// Whether a `.mat` file is of version 7.3, which is HDF5.
pub fn is_hdf5(path: &Path) -> Result<bool> {
    let header = read_bytes(path, files::open(path)?, HEADER_BYTES)?;
    // Octave's HDF5 files have no MATLAB header.
    Ok(header.starts_with(b"MATLAB 7.3") || header.starts_with(b"\x89HDF"))
}

pub fn read(path: &Path, wanted: Option<&str>) -> Result<Array> {
    let failed = |cause| Error::read(path, cause);
    let mut file = files::open(path)?;
    let big_endian = match &read_bytes(path, &mut file, HEADER_BYTES)?[HEADER_BYTES - 2..] {
        b"IM" => false,
        b"MI" => true,
        _ => {
            let cause = "it is not a MAT-file of version 5 or later";
            return Err(Error::unusable(path, cause, "Save it with -v7 or -v7.3"));
        }
    };
    let end = file.seek(SeekFrom::End(0)).map_err(failed)?;
    let mut parser = Parser {
        path,
        big_endian,
        end,
        next: (0, 0),
        visits: 0,
        wanted: BTreeMap::new(),
    };
    let mut variables = Vec::new();
    let mut offset = HEADER_BYTES as u64;
    while offset < end {
        let (length, found) = parser.top_level(&mut file, offset)?;
        variables.extend(found);
        offset += 8 + length;
    }

    let chosen = choose(path, variables, wanted)?;
    parser.wanted = chosen
        .parts
        .iter()
        .flatten()
        .map(|address| (*address, None))
        .collect();
    let mut offsets: Vec<u64> = parser.wanted.keys().map(|(offset, _)| *offset).collect();
    offsets.dedup();
    parser.visits = 0;
    for offset in offsets {
        parser.top_level(&mut file, offset)?;
    }
    chosen.read(path, |address| {
        parser
            .wanted
            .remove(&address)
            .flatten()
            .ok_or_else(|| parser.damaged())
    })
}

/// It walks a variable once to list its arrays, and once more to read those that are `wanted`.
struct Parser<'a> {
    path: &'a Path,
    big_endian: bool,
    /// The length of the file.
    end: u64,
    next: Address,
    visits: usize,
    wanted: BTreeMap<Address, Option<Array>>,
}

impl Parser<'_> {
    fn word(&self, bytes: [u8; 4]) -> u32 {
        if self.big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        }
    }

    fn read_word(&self, reader: &mut dyn Read) -> Result<u32> {
        let mut bytes = [0; 4];
        reader
            .read_exact(&mut bytes)
            .map_err(|cause| Error::read(self.path, cause))?;
        Ok(self.word(bytes))
    }

    /// The (type, length, padding) of what follows. Up to four bytes share a word with the tag.
    fn tag(&self, reader: &mut dyn Read) -> Result<(u32, usize, usize)> {
        let first = self.read_word(reader)?;
        match first as usize >> 16 {
            0 => {
                let length = self.read_word(reader)? as usize;
                Ok((first, length, length.wrapping_neg() % 8))
            }
            length @ 1..=4 => Ok((first & 0xffff, length, 4 - length)),
            _ => Err(self.damaged()),
        }
    }

    /// The element at `offset`: its length in the file, and its variables.
    fn top_level(
        &mut self,
        file: &mut (impl Read + Seek),
        offset: u64,
    ) -> Result<(u64, Vec<Variable<Address>>)> {
        file.seek(SeekFrom::Start(offset))
            .map_err(|cause| Error::read(self.path, cause))?;
        let (kind, length, _) = self.tag(file)?;
        if offset + 8 + length as u64 > self.end {
            return Err(Error::truncated(self.path));
        }
        let mut body: Box<dyn Read> = match kind {
            MATRIX => Box::new(file.take(length as u64)),
            COMPRESSED => {
                let mut body = ZlibDecoder::new(file.take(length as u64));
                self.tag(&mut body)?;
                Box::new(body)
            }
            _ => return Err(self.damaged()),
        };
        self.next = (offset, 0);
        let variables = self.matrix(&mut body, None, MAX_NESTING)?;
        if !self.wanted.is_empty() {
            super::expect_end(self.path, body)?;
        }
        Ok((length as u64, variables))
    }

    fn field(&self, reader: &mut dyn Read) -> Result<Vec<u8>> {
        let (_, length, padding) = self.tag(reader)?;
        if length > MAX_FIELD {
            return Err(self.damaged());
        }
        let mut bytes = read_bytes(self.path, reader, length + padding)?;
        bytes.truncate(length);
        Ok(bytes)
    }

    fn words(&self, reader: &mut dyn Read) -> Result<Vec<usize>> {
        Ok(self
            .field(reader)?
            .as_chunks()
            .0
            .iter()
            .map(|bytes| self.word(*bytes) as usize)
            .collect())
    }

    /// The real arrays in a matrix, under its own name or the one given. Text and objects have none.
    fn matrix(
        &mut self,
        reader: &mut dyn Read,
        name: Option<&str>,
        nesting: usize,
    ) -> Result<Vec<Variable<Address>>> {
        let flags = *self.words(reader)?.first().ok_or_else(|| self.damaged())? as u32;
        let class = flags & 0xff;
        let is_table = matches!(class, CELL_CLASS | STRUCT_CLASS) && nesting > 0;
        if !is_table && (!NUMERIC_CLASSES.contains(&class) || flags & COMPLEX_FLAG != 0) {
            return Ok(Vec::new());
        }
        let shape = self.words(reader)?;
        let own = self.field(reader)?;
        let name = name.map_or_else(|| String::from_utf8_lossy(&own).into_owned(), str::to_owned);
        if is_table {
            let names = if class == CELL_CLASS {
                vec![name]
            } else {
                self.field_names(reader, &name)?
            };
            return self.table(reader, &names, &shape, nesting);
        }
        if shape.contains(&0) {
            return Ok(Vec::new());
        }
        let address = self.next;
        self.next.1 += 1;
        if self.wanted.contains_key(&address) {
            let array = self.numbers(reader, &name, shape.clone(), class)?;
            self.wanted.insert(address, Some(array));
        }
        Ok(vec![Variable::single(name, shape, address)])
    }

    fn field_names(&self, reader: &mut dyn Read, structure: &str) -> Result<Vec<String>> {
        let length = self.words(reader)?;
        let names = self.field(reader)?;
        let name = |bytes: &[u8]| {
            format!(
                "{structure}/{}",
                String::from_utf8_lossy(bytes).trim_end_matches('\0')
            )
        };
        Ok(names
            .chunks(length.first().map_or(1, |length| (*length).max(1)))
            .map(name)
            .collect())
    }

    /// A cell array or an array of structures, each place of which has a member for each of `names`.
    fn table(
        &mut self,
        reader: &mut dyn Read,
        names: &[String],
        shape: &[usize],
        nesting: usize,
    ) -> Result<Vec<Variable<Address>>> {
        let count = shape
            .iter()
            .fold(names.len(), |count, len| count.saturating_mul(*len));
        self.visits = self.visits.saturating_add(count);
        limits::check_members(self.path, self.visits)?;
        // Members that hold like things have them under one name, at their own places.
        let mut columns: BTreeMap<String, Vec<(usize, Variable<Address>)>> = BTreeMap::new();
        for index in 0..count {
            let (kind, length, _) = self.tag(reader)?;
            if kind != MATRIX {
                return Err(self.damaged());
            }
            let mut member = reader.take(length as u64);
            if length > 0 {
                for variable in
                    self.matrix(&mut member, Some(&names[index % names.len()]), nesting - 1)?
                {
                    columns
                        .entry(variable.name.clone())
                        .or_default()
                        .push((index / names.len(), variable));
                }
            }
            io::copy(&mut member, &mut io::sink())
                .map_err(|cause| Error::read(self.path, cause))?;
        }
        let mut variables = Vec::new();
        for (name, found) in columns {
            if found.len() == 1 {
                variables.extend(found.into_iter().map(|(_, variable)| variable));
                continue;
            }
            let mut members: Vec<_> = (0..count / names.len()).map(|_| None).collect();
            found
                .into_iter()
                .for_each(|(place, variable)| members[place] = Some(variable));
            variables.extend(Variable::tabled(&name, shape, members));
        }
        Ok(variables)
    }

    fn numbers(
        &self,
        reader: &mut dyn Read,
        name: &str,
        shape: Vec<usize>,
        class: u32,
    ) -> Result<Array> {
        let (kind, length, _) = self.tag(reader)?;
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
            shape,
            number,
            big_endian: self.big_endian,
            column_major: true,
        };
        if header.bytes(self.path)? != length {
            return Err(Error::damaged(
                self.path,
                format!("the size of {name} does not match its shape"),
            ));
        }
        limits::check_claim(self.path, length as u64, self.end, limits::DEFLATE_RATIO)?;
        if matches!(
            (class, number),
            (UINT8_CLASS, Number::U8) | (UINT16_CLASS, Number::U16)
        ) {
            return header.read(self.path, reader);
        }
        // MATLAB stores whole-valued doubles in the narrowest type that holds them.
        let samples = Samples::Float(header.read_floats(self.path, reader)?);
        Ok(Array::new(header.shape, true, samples))
    }

    fn damaged(&self) -> Error {
        Error::damaged(self.path, "one of its variables has a broken header")
    }
}
