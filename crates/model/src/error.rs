//! What can go wrong with a model.

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure. Its message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Data(#[from] parallux_data::Error),
    #[error(
        "{file}: the file is damaged, or is not a Parallux {kind}: {cause}. Copy it again, or use one that parallux-train wrote"
    )]
    Damaged {
        file: String,
        kind: &'static str,
        cause: String,
    },
    #[error(
        "{file}: this {kind} has format {found}, and this release reads up to format {known}. Upgrade Parallux"
    )]
    Newer {
        file: String,
        kind: &'static str,
        found: u32,
        known: u32,
    },
    #[error("the memory budget is too small for one tile. Raise --memory to {needed_mb}M or more")]
    Memory { needed_mb: u64 },
    /// The input does not suit the model.
    #[error("{0}")]
    Unsuitable(String),
}

impl Error {
    pub(crate) fn no_second_view() -> Self {
        Self::Unsuitable(
            "disparity needs a light field, and this has no second view in the row, column or diagonals of its reference view. \
             If it is a mosaic or an interleaved image, give --layout and --grid"
                .into(),
        )
    }
}
