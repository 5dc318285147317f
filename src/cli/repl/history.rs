//! The file that keeps the entries of earlier sessions.

use std::env;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rustyline::history::{FileHistory, History};

pub struct HistoryFile {
    path: PathBuf,
    /// Whether this session has had the editor write the file, which creates it or cuts it to its greatest length.
    is_prepared: bool,
}

impl HistoryFile {
    /// A session is of use without its history, so no failure to read or write that is an error.
    pub fn load(history: &mut FileHistory) -> Option<HistoryFile> {
        let path = location().filter(|path| path.is_file() || !path.exists())?;
        let _ = path.parent().map(fs::create_dir_all);
        let _ = history.load(&path);
        Some(HistoryFile { path, is_prepared: false })
    }

    /// Saves the entry that `history` has just gained. The editor does that only once, since it would write a full
    /// history anew for every entry.
    pub fn save(&mut self, entry: &str, history: &mut FileHistory) {
        self.is_prepared = self.is_prepared && append(&self.path, entry).is_ok() || history.append(&self.path).is_ok();
    }
}

fn location() -> Option<PathBuf> {
    if let Some(path) = env::var_os("GRADVM_HISTORY") {
        return (!path.is_empty()).then(|| path.into());
    }
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("gradvm/history"))
}

/// Adds a line in the editor's format, under the lock that the editor takes.
fn append(path: &Path, entry: &str) -> io::Result<()> {
    let mut file = File::options().append(true).open(path)?;
    file.lock()?;
    let header = if file.metadata()?.len() == 0 { "#V2\n" } else { "" };
    file.write_all(format!("{header}{}\n", entry.replace('\\', r"\\").replace('\n', r"\n")).as_bytes())
}
