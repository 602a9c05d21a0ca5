//! What can go wrong, worded for the person who gave us the file.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure. Its message is complete: it names the file, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages document the fields")]
pub enum Error {
    /// The system would not let us read a file or folder.
    #[error("{}: cannot read it: {cause}. Check the path and its permissions", path.display())]
    Read { path: PathBuf, cause: io::Error },
    /// The system would not let us write a file.
    #[error("{}: cannot write it: {cause}. Check that its folder can be written to", path.display())]
    Write { path: PathBuf, cause: io::Error },
    /// There is no room for an output. An earlier file of that name is untouched.
    #[error("{}: the disk is full, or its quota is used up. Free some space or write elsewhere", path.display())]
    DiskFull { path: PathBuf },
    /// A file breaks the rules of its own format.
    #[error("{}: the file is damaged: {cause}. Copy or export it again", path.display())]
    Damaged { path: PathBuf, cause: String },
    /// A sound file or folder that cannot be used as it is.
    #[error("{}: {cause}. {remedy}", path.display())]
    Unusable {
        path: PathBuf,
        cause: String,
        remedy: String,
    },
    /// An input that can be read in several ways. The remedy names the flag that settles it.
    #[error("{}: {cause}. {remedy}", path.display())]
    Ambiguous {
        path: PathBuf,
        cause: String,
        remedy: String,
    },
    /// An input beyond one of the [`limits`](crate::limits).
    #[error("{}: {cause}. Crop it, shrink it or keep fewer views", path.display())]
    TooLarge { path: PathBuf, cause: String },
    /// Values in memory that do not suit the operation.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub(crate) fn read(path: &Path, cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Self::truncated(path),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => Self::damaged(path, cause),
            _ => Self::Read {
                path: path.into(),
                cause,
            },
        }
    }

    pub(crate) fn write(path: &Path, cause: io::Error) -> Self {
        let path = path.into();
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull { path },
            _ => Self::Write { path, cause },
        }
    }

    pub(crate) fn capture(path: &Path, error: parallux_capture::Error) -> Self {
        match error {
            parallux_capture::Error::Damaged(cause) => Self::damaged(path, cause),
            parallux_capture::Error::Unusable(cause, remedy) => Self::unusable(path, cause, remedy),
        }
    }

    pub(crate) fn truncated(path: &Path) -> Self {
        Self::damaged(path, "it is truncated")
    }

    pub(crate) fn damaged(path: &Path, cause: impl Display) -> Self {
        let cause = cause.to_string().trim().trim_end_matches('.').to_owned();
        Self::Damaged {
            path: path.into(),
            cause,
        }
    }

    pub(crate) fn unusable(path: &Path, cause: impl Display, remedy: impl Display) -> Self {
        Self::Unusable {
            path: path.into(),
            cause: cause.to_string(),
            remedy: remedy.to_string(),
        }
    }

    pub(crate) fn ambiguous(path: &Path, cause: impl Display, remedy: impl Display) -> Self {
        Self::Ambiguous {
            path: path.into(),
            cause: cause.to_string(),
            remedy: remedy.to_string(),
        }
    }
}

/// What a caught panic said.
#[doc(hidden)]
pub fn panic_message(panic: &(dyn std::any::Any + Send)) -> &str {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or(panic.downcast_ref::<&str>().copied())
        .unwrap_or("for no given reason")
}
