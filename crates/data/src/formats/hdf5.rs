//! HDF5: the old HCI benchmark's `lf.h5`, MATLAB's version 7.3, and any file with one large array.

use std::path::{Path, PathBuf};

use hdf5_pure::{Datatype, DatatypeByteOrder, File, Group};
use ndarray::Array2;

use super::array::{self, Array, Header, Number};
use crate::{Disparity, Error, Result, limits};

/// How many groups deep to look. It also ends a cycle of links.
const MAX_NESTING: usize = 2;
const DEPTH: &str = "GT_DEPTH";

pub struct Hdf5 {
    path: PathBuf,
    file: File,
}

impl Hdf5 {
    pub fn open(path: &Path) -> Result<Self> {
        super::open(path)?;
        let file = File::open_streaming(path).map_err(|cause| Error::damaged(path, cause))?;
        Ok(Self {
            path: path.into(),
            file,
        })
    }

    /// The light field. `reversed` says that the writer was column-major, as MATLAB is.
    pub fn array(&self, reversed: bool) -> Result<Array> {
        let mut arrays = Vec::new();
        self.list(&self.file.root(), "", MAX_NESTING, &mut arrays)?;
        let named: Vec<_> = arrays
            .iter()
            .map(|(name, header)| (name.as_str(), header.shape.as_slice()))
            .collect();
        let (name, mut header) = arrays.swap_remove(array::choose(&self.path, &named)?);
        if reversed {
            header.shape.reverse();
            header.column_major = true;
        }
        drop(limits::reserve::<u8>(
            &self.path,
            header.bytes(&self.path)?,
        )?);
        let bytes = self.check(
            self.file
                .dataset(&name)
                .and_then(|dataset| dataset.read_raw()),
        )?;
        header.read(&self.path, bytes.as_slice())
    }

    /// Whether this is a scene of the old HCI benchmark, whose columns run backwards.
    pub fn is_old_hci(&self) -> bool {
        self.attribute("dH").is_some() || self.file.dataset(DEPTH).is_ok()
    }

    /// The old HCI benchmark's truth for the view stored at (`row`, `col`).
    pub fn truth(&self, row: usize, col: usize) -> Result<Option<Disparity>> {
        let Some(header) = self
            .file
            .dataset(DEPTH)
            .ok()
            .and(self.header(DEPTH).ok().flatten())
        else {
            return Ok(None);
        };
        let [Some(baseline), Some(focal_length), Some(shift)] =
            ["dH", "focalLength", "shift"].map(|name| self.attribute(name))
        else {
            let cause =
                format!("it has {DEPTH}, but not all of the attributes dH, focalLength and shift");
            return Err(Error::unusable(
                &self.path,
                cause,
                "Add them: they turn depth into disparity",
            ));
        };
        let (&[rows, cols, height, width] | &[rows, cols, height, width, 1]) = &header.shape[..]
        else {
            return Err(Error::damaged(
                &self.path,
                format!("{DEPTH} is not (rows, cols, height, width)"),
            ));
        };
        let view_bytes = header.bytes(&self.path)? / rows / cols;
        if row >= rows || col >= cols {
            return Ok(None);
        }
        let bytes = self.check(
            self.file
                .dataset(DEPTH)
                .and_then(|depth| depth.read_raw_rows(row as u64, 1)),
        )?;
        let view = Header {
            shape: vec![height, width],
            ..header
        };
        let depth = view.read_floats(
            &self.path,
            bytes.get(col * view_bytes..).unwrap_or_default(),
        )?;
        let depth =
            Array2::from_shape_vec((height, width), depth).expect("it was read at this size");
        Ok(Some(Disparity::new(depth.mapv(|z| {
            (baseline * focal_length / f64::from(z) - shift) as f32
        }))))
    }

    fn attribute(&self, name: &str) -> Option<f64> {
        let attributes = self.file.root().attrs().ok()?;
        let value = attributes.get(name)?;
        let real = value.to_f64s().and_then(|values| values.first().copied());
        real.or_else(|| Some(*value.to_i64s()?.first()? as f64))
    }

    fn list(
        &self,
        group: &Group,
        prefix: &str,
        nesting: usize,
        found: &mut Vec<(String, Header)>,
    ) -> Result<()> {
        for name in self.check(group.datasets())? {
            let name = format!("{prefix}{name}");
            found.extend(self.header(&name)?.map(|header| (name, header)));
        }
        // MATLAB keeps the contents of cells in `#refs#`.
        for name in self
            .check(group.groups())?
            .iter()
            .filter(|name| nesting > 0 && !name.starts_with('#'))
        {
            self.list(
                &self.check(group.group(name))?,
                &format!("{prefix}{name}/"),
                nesting - 1,
                found,
            )?;
        }
        Ok(())
    }

    /// What a dataset of plain numbers holds.
    fn header(&self, name: &str) -> Result<Option<Header>> {
        let dataset = self.check(self.file.dataset(name))?;
        let (number, order) = match self.check(dataset.datatype())? {
            Datatype::FixedPoint {
                size,
                byte_order,
                layout,
            } => {
                let number = match (size, layout.signed) {
                    (1, false) => Number::U8,
                    (1, true) => Number::I8,
                    (2, false) => Number::U16,
                    (2, true) => Number::I16,
                    (4, false) => Number::U32,
                    (4, true) => Number::I32,
                    (8, false) => Number::U64,
                    (8, true) => Number::I64,
                    _ => return Ok(None),
                };
                (number, byte_order)
            }
            Datatype::FloatingPoint {
                size: 2,
                byte_order,
                ..
            } => (Number::F16, byte_order),
            Datatype::FloatingPoint {
                size: 4,
                byte_order,
                ..
            } => (Number::F32, byte_order),
            Datatype::FloatingPoint {
                size: 8,
                byte_order,
                ..
            } => (Number::F64, byte_order),
            _ => return Ok(None),
        };
        let sizes = |sizes: Vec<u64>| {
            sizes
                .into_iter()
                .map(|size| usize::try_from(size).unwrap_or(usize::MAX))
        };
        let chunk = self.check(dataset.chunk_shape())?.unwrap_or_default();
        limits::check_bytes(&self.path, sizes(chunk).chain([number.bytes()]))?;
        let shape = sizes(self.check(dataset.shape())?).collect();
        Ok(Some(Header {
            shape,
            number,
            big_endian: order == DatatypeByteOrder::BigEndian,
            column_major: false,
        }))
    }

    fn check<T>(&self, result: std::result::Result<T, hdf5_pure::Error>) -> Result<T> {
        result.map_err(|cause| {
            let remedy =
                "If it is whole, save it again with the default libver, plain or with gzip";
            Error::unusable(
                &self.path,
                format!("it cannot be read as HDF5: {cause}"),
                remedy,
            )
        })
    }
}
