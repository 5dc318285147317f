//! The file that keeps the entries of earlier sessions.
//!
//! The line editor reads it, but does not write it: to cut a full history, it would empty the file and fill it again.

use std::env;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use gradvm_runtime::replace::replace_file;
use rustyline::history::{FileHistory, History};

pub const MOST_ENTRIES: usize = 2000;

/// The first line of the editor's format, in which an entry is a line with `\\` and `\n` as escapes.
const HEADER: &str = "#V2";

pub struct HistoryFile {
    path: PathBuf,
    /// A session cuts the file once, so that its other entries take constant time.
    is_cut: bool,
}

impl HistoryFile {
    /// A session is of use without its history, so no failure to read or write that is an error.
    pub fn load(history: &mut FileHistory) -> Option<HistoryFile> {
        let path = location().filter(|path| path.is_file() || !path.exists())?;
        let _ = path.parent().map(fs::create_dir_all);
        let _ = history.load(&path);
        Some(HistoryFile { path, is_cut: false })
    }

    pub fn save(&mut self, entry: &str) {
        let Ok(mut file) = open_locked(&self.path) else { return };
        let line = escape(entry);
        let _ = match std::mem::replace(&mut self.is_cut, true) {
            true => append(&mut file, &line),
            false => cut_and_add(&self.path, &mut file, line),
        };
    }
}

fn location() -> Option<PathBuf> {
    if let Some(path) = env::var_os("GRADVM_HISTORY") {
        return (!path.is_empty()).then(|| path.into());
    }
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("gradvm/history"))
}

fn escape(entry: &str) -> String {
    entry.replace('\\', r"\\").replace('\n', r"\n")
}

fn open_locked(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).append(true).create(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.open(path)?;
    file.lock()?;
    // The session that held the lock may have replaced the file.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::nlink(&file.metadata()?) == 0 {
        drop(file);
        return options.open(path).and_then(|file| file.lock().map(|()| file));
    }
    Ok(file)
}

/// Half a line would spoil the next entry too, so a failed write is taken back.
fn append(file: &mut File, line: &str) -> io::Result<()> {
    let length = file.metadata()?.len();
    let text = if length == 0 { format!("{HEADER}\n{line}\n") } else { format!("{line}\n") };
    file.write_all(text.as_bytes()).inspect_err(|_| drop(file.set_len(length)))
}

fn cut_and_add(path: &Path, file: &mut File, line: String) -> io::Result<()> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    let mut lines: Vec<String> = match text.lines().next() {
        Some(HEADER) => text.lines().skip(1).map(String::from).collect(),
        _ => text.lines().map(escape).collect(),
    };
    lines.push(line);
    let kept = lines[lines.len().saturating_sub(MOST_ENTRIES)..].join("\n");
    replace_file(path, format!("{HEADER}\n{kept}\n").as_bytes())
}
