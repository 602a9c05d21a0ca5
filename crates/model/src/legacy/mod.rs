//! Networks that are kept so that stored models compute what they did. Only the registry imports them.

pub mod sweep;
