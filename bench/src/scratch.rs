//! A temporary directory.

use std::path::PathBuf;
use std::{env, fs, process};

use anyhow::{Context, Result};

/// Is removed, with its files, when dropped.
pub struct Scratch(PathBuf);

impl Scratch {
    /// `purpose` tells it from the others of this process.
    pub fn new(purpose: &str) -> Result<Scratch> {
        let path = env::temp_dir().join(format!("gradvm-bench-{}-{purpose}", process::id()));
        fs::create_dir(&path).with_context(|| format!("cannot create {}", path.display()))?;
        Ok(Scratch(path))
    }

    pub fn join(&self, file: &str) -> PathBuf {
        self.0.join(file)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // A directory that stays behind spoils no result.
        let _ = fs::remove_dir_all(&self.0);
    }
}
