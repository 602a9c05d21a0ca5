//! What can go wrong.

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a problem was refused, or a solver gave no answer.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what}: expected {expected}, found {found}")]
    Shape {
        /// What was counted.
        what: &'static str,
        /// The count that the other inputs call for.
        expected: usize,
        /// The count given.
        found: usize,
    },
    /// An input holds NaN or infinity.
    #[error("NaN or infinity in {what} at row {row}, column {column}: give finite values")]
    NotFinite {
        /// The input.
        what: &'static str,
        /// The row of the first such value.
        row: usize,
        /// Its column; 0 in a vector.
        column: usize,
    },
    /// A setting or an input lies outside its range.
    #[error("{what} must be {expected}, but is {found}")]
    Invalid {
        /// The setting or input.
        what: &'static str,
        /// The range.
        expected: String,
        /// The value given.
        found: String,
    },
    /// The iteration limit came before the tolerance.
    #[error(
        "{solver} did not converge in {iterations} iterations: its residual is {residual:.1e}, \
         the tolerance {tolerance:.1e}; allow more iterations or raise the tolerance"
    )]
    NotConverged {
        /// The solver's name.
        solver: &'static str,
        /// The iterations made.
        iterations: usize,
        /// The last residual.
        residual: f64,
        /// The residual asked for.
        tolerance: f64,
    },
    /// The arithmetic left the range of `f64`.
    #[error("{0} left the range of f64: scale the data towards 1, or take smaller steps")]
    OutOfRange(&'static str),
}
