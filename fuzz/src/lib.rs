//! The oracles that several fuzz targets share. See `docs/fuzzing.md`.

#![forbid(unsafe_code)]

pub mod reader;
pub mod source;
