//! HDF5: the old HCI benchmark's `lf.h5`, MATLAB's version 7.3, and any file with one large array.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdf5_reader::group::Group;
use hdf5_reader::{
    ByteOrder, Dataset, Datatype, FilesystemExternalLinkResolver, FilterRegistry, Hdf5File,
    OpenOptions,
};
use ndarray::Array2;

use super::array::{Array, Header, Number};
use super::variables::{Variable, choose};
use super::{files, lzf};
use crate::{Disparity, Error, Result, limits};

/// How many groups deep to look. It also ends a cycle of links.
const MAX_NESTING: usize = 4;
const LZF_FILTER: u16 = 32000;
const DEPTH: &str = "GT_DEPTH";
/// The group in which MATLAB keeps the contents of cells.
const CELLS: &str = "#refs#";

pub struct Hdf5 {
    path: PathBuf,
    file: Hdf5File,
}

/// What a walk through the groups has found.
struct Walk {
    /// Whether the writer was column-major, as MATLAB is.
    reversed: bool,
    variables: Vec<Variable<Dataset>>,
    /// The contents of cells, by address.
    cells: HashMap<u64, Dataset>,
    visits: usize,
}

fn options(path: &Path) -> OpenOptions {
    let mut filters = FilterRegistry::new();
    let unpack = |packed: &[u8]| {
        lzf::decompress(packed)
            .ok_or_else(|| hdf5_reader::error::Error::InvalidData("bad LZF data".into()))
    };
    filters.register(LZF_FILTER, Box::new(move |_, packed, _| unpack(packed)));
    // Links to other files are followed within the file's own folder only.
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    OpenOptions::default()
        .with_filter_registry(filters)
        .with_external_link_resolver(Arc::new(FilesystemExternalLinkResolver::new(folder)))
        .with_max_read_bytes(usize::try_from(limits::MAX_BYTES).unwrap_or(usize::MAX))
}

/// What a dataset of plain numbers holds.
fn header(dataset: &Dataset, reversed: bool) -> Option<Header> {
    let (number, order) = match *dataset.dtype() {
        Datatype::FixedPoint {
            size,
            signed,
            byte_order,
        } => (Number::integer(size.into(), signed)?, byte_order),
        Datatype::FloatingPoint { size, byte_order } => (Number::float(size.into())?, byte_order),
        _ => return None,
    };
    Some(Header {
        shape: shape(dataset, reversed),
        number,
        big_endian: order == ByteOrder::BigEndian,
        column_major: reversed,
    })
}

fn shape(dataset: &Dataset, reversed: bool) -> Vec<usize> {
    let mut shape: Vec<_> = dataset
        .shape()
        .iter()
        .map(|len| usize::try_from(*len).unwrap_or(usize::MAX))
        .collect();
    if reversed {
        shape.reverse();
    }
    shape
}

impl Hdf5 {
    pub fn open(path: &Path) -> Result<Self> {
        let mut input = files::open(path)?;
        let file = if path.is_file() {
            Hdf5File::open_with_options(path, options(path))
        } else {
            let mut bytes = Vec::new();
            input
                .read_to_end(&mut bytes)
                .map_err(|cause| Error::read(path, cause))?;
            Hdf5File::from_vec_with_options(bytes, options(path))
        };
        let file = file.map_err(|cause| Error::damaged(path, cause))?;
        if file.superblock().eof_address > files::size(path) {
            return Err(Error::truncated(path));
        }
        Ok(Self {
            path: path.into(),
            file,
        })
    }

    /// The light field. `reversed` says that the writer was column-major.
    pub fn array(&self, reversed: bool, wanted: Option<&str>) -> Result<Array> {
        let cells = self
            .file
            .group(CELLS)
            .and_then(|group| group.datasets())
            .unwrap_or_default();
        let cells = cells
            .into_iter()
            .map(|dataset| (dataset.address(), dataset))
            .collect();
        let mut walk = Walk {
            reversed,
            variables: Vec::new(),
            cells,
            visits: 0,
        };
        self.list(
            &self.check(self.file.root_group())?,
            "",
            MAX_NESTING,
            &mut walk,
        )?;
        choose(&self.path, walk.variables, wanted)?.read(&self.path, |dataset| {
            let header = header(&dataset, reversed).expect("only numbers are listed");
            let bytes = self.bytes(&dataset, &header)?;
            header.read(&self.path, bytes.as_slice())
        })
    }

    fn bytes(&self, dataset: &Dataset, header: &Header) -> Result<Vec<u8>> {
        let len = header.bytes(&self.path)?;
        // A dataset that was never written is all fill, and so claims any size for nothing.
        let fits = |stored: u64| {
            limits::check_claim(&self.path, len as u64, stored, limits::DEFLATE_RATIO)
        };
        fits(files::size(&self.path)).or_else(|_| fits(self.neighbours_size()))?;

        drop(limits::reserve::<u8>(&self.path, 2 * len)?);
        self.check(dataset.read_raw_bytes())
    }

    /// The size of the largest file that a link could lead to.
    fn neighbours_size(&self) -> u64 {
        let folder = std::path::absolute(&self.path)
            .ok()
            .and_then(|path| files::list(path.parent()?).ok());
        let is_hdf5 =
            |file: &&PathBuf| matches!(super::extension(file).as_str(), "h5" | "hdf5" | "hdf");
        folder.unwrap_or_default()[0]
            .iter()
            .filter(is_hdf5)
            .map(|file| files::size(file))
            .max()
            .unwrap_or(0)
    }

    fn list(&self, group: &Group, prefix: &str, nesting: usize, walk: &mut Walk) -> Result<()> {
        let (groups, datasets) = self.check(group.member_names())?;
        walk.visits += groups.len() + datasets.len();
        limits::check_members(&self.path, walk.visits)?;
        let single = |name: String, dataset: Dataset, reversed| {
            Some(Variable {
                address: Some(dataset.address()),
                ..Variable::single(name, header(&dataset, reversed)?.shape, dataset)
            })
        };
        for name in datasets {
            let dataset = self.check(group.dataset(&name))?;
            let name = format!("{prefix}{name}");
            if !matches!(dataset.dtype(), Datatype::Reference { .. }) {
                walk.variables.extend(single(name, dataset, walk.reversed));
                continue;
            }
            let table = shape(&dataset, walk.reversed);
            limits::check_members(
                &self.path,
                table
                    .iter()
                    .fold(1, |count: usize, len| count.saturating_mul(*len)),
            )?;
            let addresses = self.check(dataset.read_raw_bytes())?;
            let addresses =
                hdf5_reader::reference::read_object_references(&addresses, group.offset_size())
                    .unwrap_or_default();
            // MATLAB stands in for an empty cell with a short list of sizes.
            let member = |address| {
                single(
                    name.clone(),
                    walk.cells.remove(&address).filter(|cell| cell.ndim() > 1)?,
                    walk.reversed,
                )
            };
            let members = addresses.into_iter().map(member).collect();
            walk.variables
                .extend(Variable::tabled(&name, &table, members));
        }
        for name in groups
            .iter()
            .filter(|name| nesting > 0 && !name.starts_with('#'))
        {
            self.list(
                &self.check(group.group(name))?,
                &format!("{prefix}{name}/"),
                nesting - 1,
                walk,
            )?;
        }
        Ok(())
    }

    /// Whether this is a scene of the old HCI benchmark, whose columns run backwards.
    pub fn is_old_hci(&self) -> bool {
        self.attribute("dH").is_some() || self.file.dataset(DEPTH).is_ok()
    }

    /// The old HCI benchmark's truth for the view stored at (`row`, `col`).
    pub fn truth(&self, row: usize, col: usize) -> Result<Option<Disparity>> {
        let Some((header, dataset)) = self
            .file
            .dataset(DEPTH)
            .ok()
            .and_then(|dataset| Some((header(&dataset, false)?, dataset)))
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
        if row >= rows || col >= cols {
            return Ok(None);
        }
        let bytes = self.bytes(&dataset, &header)?;
        let view = Header {
            shape: vec![height, width],
            ..header
        };
        let depth = view.read_floats(
            &self.path,
            &bytes[bytes.len() / (rows * cols) * (row * cols + col)..],
        )?;
        let depth =
            Array2::from_shape_vec((height, width), depth).expect("it was read at this size");
        Ok(Some(Disparity::new(depth.mapv(|z| {
            (baseline * focal_length / f64::from(z) - shift) as f32
        }))))
    }

    fn attribute(&self, name: &str) -> Option<f64> {
        self.file
            .root_group()
            .ok()?
            .attribute(name)
            .ok()?
            .read_as_f64()
            .ok()
    }

    fn check<T>(&self, result: hdf5_reader::error::Result<T>) -> Result<T> {
        result.map_err(|cause| {
            let remedy = "If it is whole, save it again plain or with gzip";
            Error::unusable(
                &self.path,
                format!("it cannot be read as HDF5: {cause}"),
                remedy,
            )
        })
    }
}
