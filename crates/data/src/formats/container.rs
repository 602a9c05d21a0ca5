//! Zip and tar archives. Members are read into memory, and nothing is ever unpacked to a disk.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use zip::ZipArchive;

use super::{expect_end, read_bytes};
use crate::{Error, Result, limits};

const ENDINGS: [&str; 6] = [".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz"];

const TAR_BLOCK: u64 = 512;

/// The archives that something holds open, so that their lists are read once.
static OPEN: Mutex<Vec<Weak<Container>>> = Mutex::new(Vec::new());

enum Contents {
    Zip(Mutex<ZipArchive<BufReader<File>>>),
    /// A tar file has no index, so it is read whole.
    Tar(Vec<Arc<[u8]>>),
}

pub struct Container {
    path: PathBuf,
    /// The index and the size of each file, by its path within.
    members: BTreeMap<PathBuf, (usize, u64)>,
    contents: Contents,
}

/// A file's name without its archive's ending, if it has one.
pub fn stem(path: &Path) -> Option<String> {
    let name = super::printable(path.file_name()?);
    let ending = ENDINGS
        .into_iter()
        .find(|ending| name.to_ascii_lowercase().ends_with(ending))?;
    Some(name[..name.len() - ending.len()].to_owned())
}

/// A member's name as a path that stays within the archive.
fn within(name: &str) -> PathBuf {
    name.split(['/', '\\'])
        .filter(|part| !matches!(*part, "" | "." | "..") && !part.ends_with(':'))
        .collect()
}

impl Container {
    /// The archive that `path` is or leads into, and the rest of the path.
    pub fn around(path: &Path) -> Result<Option<(Arc<Self>, &Path)>> {
        let Some(file) = path
            .ancestors()
            .find(|above| stem(above).is_some() && above.is_file())
        else {
            return Ok(None);
        };
        let open = || OPEN.lock().unwrap_or_else(PoisonError::into_inner);
        let known = open()
            .iter()
            .filter_map(Weak::upgrade)
            .find(|container| container.path == file);
        let container = match known {
            Some(container) => container,
            None => {
                let container = Arc::new(Self::open(file)?);
                let mut open = open();
                open.retain(|container| container.strong_count() > 0);
                open.push(Arc::downgrade(&container));
                container
            }
        };
        Ok(Some((
            container,
            path.strip_prefix(file).expect("it is an ancestor"),
        )))
    }

    fn open(path: &Path) -> Result<Self> {
        let failed = |cause| Error::read(path, cause);
        let file = File::open(path).map_err(failed)?;
        let packed = file.metadata().map_err(failed)?.len();
        let mut members = BTreeMap::new();
        let mut total = 0u64;
        let mut add = |name: &str, index: usize, size: u64| {
            total = total.saturating_add(size);
            members.insert(within(name), (index, size));
            limits::check_archive(path, index + 1, packed, total).map(|()| total)
        };
        let contents = if super::extension(path) == "zip" {
            let damaged = |cause| Error::damaged(path, cause);
            let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
            for index in 0..archive.len() {
                let member = archive.by_index_raw(index).map_err(damaged)?;
                if member.is_file() {
                    add(&member.name().map_err(damaged)?, index, member.size())?;
                }
            }
            Contents::Zip(Mutex::new(archive))
        } else {
            let stream: Box<dyn Read> = match super::extension(path).as_str() {
                "tar" => Box::new(BufReader::new(file)),
                "bz2" => Box::new(bzip2::read::MultiBzDecoder::new(file)),
                "xz" => Box::new(lzma_rust2::XzReader::new(BufReader::new(file), true)),
                _ => Box::new(flate2::read::MultiGzDecoder::new(file)),
            };
            let mut archive = tar::Archive::new(stream.take(u64::MAX));
            let mut files = Vec::new();
            let mut end = 0;
            for member in archive
                .entries()
                .map_err(|cause| Error::damaged(path, cause))?
            {
                let member = member.map_err(|cause| Error::damaged(path, cause))?;
                end = member
                    .raw_file_position()
                    .saturating_add(member.size().div_ceil(TAR_BLOCK).saturating_mul(TAR_BLOCK));
                if member.header().entry_type().is_file() {
                    let size = member.size();
                    limits::check_unpacked(
                        path,
                        add(
                            &String::from_utf8_lossy(&member.path_bytes()),
                            files.len(),
                            size,
                        )?,
                    )?;
                    files.push(read_bytes(path, member, size as usize)?.into());
                }
            }
            // A stream's checksum is compared at its end, and a whole archive has empty blocks after its members.
            let mut stream = archive.into_inner();
            std::io::copy(
                &mut stream.by_ref().take(limits::MAX_UNPACKED),
                &mut std::io::sink(),
            )
            .map_err(|cause| Error::damaged(path, cause))?;
            if u64::MAX - stream.limit() <= end {
                return Err(Error::truncated(path));
            }
            Contents::Tar(files)
        };
        Ok(Self {
            path: path.into(),
            members,
            contents,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn size(&self, member: &Path) -> Option<u64> {
        self.members.get(member).map(|(_, size)| *size)
    }

    /// The paths of the files under a folder, from that folder on.
    pub fn under<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = &'a Path> {
        let members = self.members.range::<Path, _>((
            std::ops::Bound::Excluded(folder),
            std::ops::Bound::Unbounded,
        ));
        members.map_while(move |(member, _)| member.strip_prefix(folder).ok())
    }

    pub fn read(&self, member: &Path) -> Result<Arc<[u8]>> {
        let path = &self.path.join(member);
        let &(index, size) = self
            .members
            .get(member)
            .ok_or_else(|| Error::read(path, std::io::ErrorKind::NotFound.into()))?;
        let archive = match &self.contents {
            Contents::Tar(files) => return Ok(files[index].clone()),
            Contents::Zip(archive) => archive,
        };
        limits::check_unpacked(path, size)?;
        let mut archive = archive.lock().unwrap_or_else(PoisonError::into_inner);
        let mut file = archive.by_index(index).map_err(|cause| {
            Error::unusable(
                path,
                format!("it cannot be unpacked: {cause}"),
                "Unpack the archive with another program",
            )
        })?;
        let bytes = read_bytes(path, &mut file, size as usize)?;
        expect_end(path, file)?;
        drop(limits::reserve::<u8>(path, bytes.len())?);
        Ok(bytes.into())
    }
}
