//! NumPy's `.npz`: a zip archive of `.npy` files.

use std::path::Path;

use zip::ZipArchive;

use super::array::{self, Array};
use super::npy;
use crate::{Error, Result};

pub fn read(path: &Path) -> Result<Array> {
    let damaged = |cause| Error::damaged(path, cause);
    let mut archive = ZipArchive::new(super::open(path)?).map_err(damaged)?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        let name = member.name().map_err(damaged)?.into_owned();
        let Some(name) = name.strip_suffix(".npy") else {
            continue;
        };
        match npy::read_header(path, member) {
            Ok(header) => members.push((index, name.to_owned(), header.shape)),
            // Strings and pickled objects may lie beside the light field.
            Err(Error::Unusable { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    let named: Vec<_> = members
        .iter()
        .map(|(_, name, shape)| (name.as_str(), shape.as_slice()))
        .collect();
    let mut member = archive
        .by_index(members[array::choose(path, &named)?].0)
        .map_err(damaged)?;
    let array = npy::read_header(path, &mut member)?.read(path, &mut member)?;
    super::expect_end(path, member)?;
    Ok(array)
}
