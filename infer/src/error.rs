//! The library's one error type.

/// The result of anything that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure. Its message names the cause and the remedy, and the file if there is one.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<dyn std::error::Error + Send + Sync>);

impl Error {
    pub(crate) fn new(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self(cause.into())
    }
}

impl From<parallux_data::Error> for Error {
    fn from(cause: parallux_data::Error) -> Self {
        Self::new(cause)
    }
}

/// Refuses a result that holds NaN or infinity.
pub(crate) fn finite(plane: ndarray::Array2<f32>) -> Result<ndarray::Array2<f32>> {
    if plane.iter().all(|value| value.is_finite()) {
        return Ok(plane);
    }
    Err(Error::new(
        "the model gave NaN or infinity. Check that the pixels are from 0 to 1, or try another --model",
    ))
}
