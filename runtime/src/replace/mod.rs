//! Replacing the contents of a file, so that a failed write or a signal does not lose them.
//!
//! The new contents go to a draft in the same folder, which is renamed over the file. Where a draft could not stand in
//! for the file, or the folder takes none, the file is overwritten in an order that meets a lack of room first.

mod draft;
#[cfg_attr(not(unix), path = "other.rs")]
#[cfg_attr(unix, path = "unix.rs")]
mod platform;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use draft::Draft;
use platform::HeldSignals;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Like [`fs::write`], and allowed wherever that is. After an error, a regular file is as it was.
pub fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A rename asks only the folder for permission, so this asks the file.
    let mut old = match File::options().write(true).open(path) {
        Ok(old) => old,
        Err(error) if error.kind() == ErrorKind::NotFound => return create(path, bytes),
        Err(error) => return Err(error),
    };
    if !old.metadata()?.is_file() {
        return old.write_all(bytes);
    }
    if let Some(target) = follow_links(path).filter(|target| platform::is_only_name(target, &old))
        && let Ok(draft) = Draft::beside(&target, Some(&old))
    {
        draft.file().write_all(bytes)?;
        // Some file systems report a failed write only now.
        draft.file().sync_data().or_else(unless_unsupported)?;
        if draft.rename_to(&target).is_ok() {
            return Ok(());
        }
    }
    overwrite(old, bytes)
}

/// The standard output or error, if `path` is a name for it, such as `/dev/stdout`. Opening that name would start at the
/// beginning of a file that the stream is sent to.
pub fn named_stream(path: &Path) -> Option<File> {
    let is_descriptor = path.starts_with("/dev/fd") || follow_links(path).is_none_or(|it| it.starts_with("/dev/fd"));
    platform::stream_of(&is_descriptor.then(|| fs::metadata(path))?.ok()?)
}

fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if let Some(target) = follow_links(path)
        && let Ok(draft) = Draft::beside(&target, None)
    {
        draft.file().write_all(bytes)?;
        if draft.rename_to(&target).is_ok() {
            return Ok(());
        }
    }
    fs::write(path, bytes)
}

fn unless_unsupported(error: io::Error) -> io::Result<()> {
    if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) { Ok(()) } else { Err(error) }
}

/// The name at the end of a chain of symbolic links, which need not exist. There is none if the chain leads through a
/// file descriptor, as `/dev/stdout` does: whoever holds that would not see a new file.
fn follow_links(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..=MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Some(path) };
        let folder = folder_of(&path);
        if fs::canonicalize(folder).is_ok_and(|folder| folder.starts_with("/proc")) {
            return None;
        }
        path = folder.join(next);
    }
    None
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes the end first. If the disk, a quota or a limit on sizes refuses that, no old byte has changed yet.
fn overwrite(mut file: File, bytes: &[u8]) -> io::Result<()> {
    let metadata = file.metadata()?;
    if !platform::is_stored(&metadata) {
        file.set_len(0)?;
        return file.write_all(bytes);
    }
    let _held = HeldSignals::new();
    let (start, end) = bytes.split_at(metadata.len().min(bytes.len().saturating_sub(1) as u64) as usize);
    file.seek(SeekFrom::Start(start.len() as u64))?;
    file.write_all(end).inspect_err(|_| drop(file.set_len(metadata.len())))?;
    file.rewind()?;
    file.write_all(start)?;
    file.set_len(bytes.len() as u64)
}
