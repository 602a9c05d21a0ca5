//! NumPy's `.npz`: a zip archive of `.npy` files.

use std::path::Path;

use zip::ZipArchive;

use super::array::Array;
use super::variables::{Variable, choose};
use super::{files, npy};
use crate::{Error, Result, limits};

pub fn read(path: &Path, wanted: Option<&str>) -> Result<Array> {
    let damaged = |cause| Error::damaged(path, cause);
    let mut archive = ZipArchive::new(files::open(path)?).map_err(damaged)?;
    let packed = files::size(path);
    let mut variables = Vec::new();
    let mut total = 0u64;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        total = total.saturating_add(member.size());
        limits::check_archive(path, index + 1, packed, total)?;
        let name = member.name().map_err(damaged)?.into_owned();
        let Some(name) = name.strip_suffix(".npy") else {
            continue;
        };
        match npy::read_header(path, member) {
            Ok(header) => variables.push(Variable::single(name.to_owned(), header.shape, index)),
            // Strings and pickled objects may lie beside the light field.
            Err(Error::Unusable { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    choose(path, variables, wanted)?.read(path, |index| {
        let mut member = archive.by_index(index).map_err(damaged)?;
        let header = npy::read_header(path, &mut member)?;
        limits::check_claim(path, header.bytes(path)? as u64, member.size(), 1)?;
        let array = header.read(path, &mut member)?;
        super::expect_end(path, member)?;
        Ok(array)
    })
}
