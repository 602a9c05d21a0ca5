//! What can go wrong. The caller knows the file, and names it.

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file breaks the rules of its format in this way.
    #[error("{0}")]
    Damaged(String),
    /// A sound input that cannot be used: the cause, and the remedy.
    #[error("{0}. {1}")]
    Unusable(String, &'static str),
}
