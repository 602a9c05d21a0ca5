//! How much work a job gets.

use std::fmt;
use std::str::FromStr;

/// The trade between time and accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// Fewer views, and one pass at each size.
    Fast,
    /// What the models are trained for.
    #[default]
    Normal,
    /// The consensus of several mirrored estimates.
    Best,
}

impl FromStr for Effort {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut efforts = [Self::Fast, Self::Normal, Self::Best].into_iter();
        efforts
            .find(|effort| text.eq_ignore_ascii_case(&effort.to_string()))
            .ok_or_else(|| "use fast, normal or best".to_owned())
    }
}

impl fmt::Display for Effort {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Fast => "fast",
            Self::Normal => "normal",
            Self::Best => "best",
        })
    }
}
