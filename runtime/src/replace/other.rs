//! What replacing a file needs of a system that is not Unix.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

pub fn is_only_name(_: &Path, _: &File) -> bool {
    true
}

pub fn stream_of(_: &Metadata) -> Option<File> {
    None
}

pub fn is_stored(_: &Metadata) -> bool {
    true
}

pub fn create_named(name: &Path, _: u16) -> io::Result<File> {
    File::create_new(name)
}

pub fn create_unnamed(_: &Path, _: u16) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn copy_attributes(old: &File, new: &File) -> io::Result<()> {
    new.set_permissions(old.metadata()?.permissions())
}

pub struct HeldSignals;

impl HeldSignals {
    pub fn new() -> HeldSignals {
        HeldSignals
    }
}
