//! Entries that run one after another and share their definitions.
