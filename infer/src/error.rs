//! The library's one error type.

use std::fmt::Display;
use std::path::Path;

/// The result of anything that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What sort of failure an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no such file, folder or model.
    NotFound,
    /// The system would not let a file be read or written.
    Io,
    /// A file breaks the rules of its own format.
    Damaged,
    /// An input can be read in several ways. The message names the option that settles it.
    Ambiguous,
    /// A sound input or model that does not suit the job.
    Unsuitable,
    /// An argument is out of its range, or does not fit another.
    InvalidArgument,
    /// An input or a tile does not fit the limits or the memory.
    TooLarge,
    /// The device is not there.
    Device,
    /// A fault of ours, or of a driver.
    Internal,
}

/// A failure. Its message names the cause and the remedy, and the file if there is one.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    cause: Box<dyn std::error::Error + Send + Sync>,
}

impl Error {
    pub(crate) fn new(
        kind: ErrorKind,
        cause: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        Self {
            kind,
            cause: cause.into(),
        }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::InvalidArgument, message.to_string())
    }

    pub(crate) fn unsuitable(message: impl Display) -> Self {
        Self::new(ErrorKind::Unsuitable, message.to_string())
    }

    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::new(
            ErrorKind::Internal,
            format!(
                "an internal error stopped it ({cause}). Try --device cpu or less --memory, and please report it"
            ),
        )
    }

    /// The same failure, with the file or files that it is about named first.
    #[must_use]
    pub fn about(self, subject: impl Display) -> Self {
        Self::new(self.kind, format!("{subject}: {self}"))
    }

    pub(crate) fn cannot_create(folder: &Path, cause: &std::io::Error) -> Self {
        Self::new(
            ErrorKind::Io,
            format!(
                "{}: cannot create this folder: {cause}. Choose another -o",
                folder.display()
            ),
        )
    }

    /// What sort of failure it is, for matching.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.cause.fmt(f)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.cause.source()
    }
}

impl From<parallux_data::Error> for Error {
    fn from(cause: parallux_data::Error) -> Self {
        use parallux_data::Error as Data;
        let kind = match &cause {
            Data::Read { cause, .. } if cause.kind() == std::io::ErrorKind::NotFound => {
                ErrorKind::NotFound
            }
            Data::Read { .. } | Data::Write { .. } | Data::DiskFull { .. } => ErrorKind::Io,
            Data::Damaged { .. } => ErrorKind::Damaged,
            Data::Ambiguous { .. } => ErrorKind::Ambiguous,
            Data::TooLarge { .. } => ErrorKind::TooLarge,
            Data::Invalid(_) => ErrorKind::InvalidArgument,
            _ => ErrorKind::Unsuitable,
        };
        Self::new(kind, cause)
    }
}

/// Not a `From`, which would make the model crate a part of this one's interface.
pub(crate) fn model_error(cause: parallux_model::Error) -> Error {
    use parallux_model::Error as Model;
    match cause {
        Model::Data(cause) => cause.into(),
        Model::Damaged { .. } => Error::new(ErrorKind::Damaged, cause),
        Model::Memory { .. } => Error::new(ErrorKind::TooLarge, cause),
        _ => Error::new(ErrorKind::Unsuitable, cause),
    }
}

/// Refuses a result that holds NaN or infinity.
pub(crate) fn finite(plane: ndarray::Array2<f32>) -> Result<ndarray::Array2<f32>> {
    if plane.iter().all(|value| value.is_finite()) {
        return Ok(plane);
    }
    Err(Error::unsuitable(
        "the model gave NaN or infinity. Check that the pixels are from 0 to 1, or try another --model",
    ))
}
