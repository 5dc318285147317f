//! The choices of `--format`.

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// The formats of measurements.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Figures {
    #[value(alias = "text")]
    Table,
    Csv,
    Json,
}
