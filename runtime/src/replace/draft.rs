//! A file that is written out of sight, and then takes the name of another.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::{Builder, NamedTempFile};

use super::folder_of;
use super::platform::{self, HeldSignals};

/// Dropping it leaves nothing behind. While it has a temporary name, signals wait.
pub enum Draft {
    /// Even a process that is killed leaves nothing of this one.
    Unnamed(File),
    Named {
        file: NamedTempFile,
        _held: HeldSignals,
    },
}

impl Draft {
    /// It gets the owner and the permissions of `old`, or else those of any new file.
    pub fn beside(target: &Path, old: Option<&File>) -> io::Result<Draft> {
        let (folder, mode) = (folder_of(target), if old.is_some() { 0o600 } else { 0o666 });
        let draft =
            platform::create_unnamed(folder, mode).map(Draft::Unnamed).or_else(|_| Draft::named(folder, mode))?;
        old.map_or(Ok(()), |old| platform::copy_attributes(old, draft.file()))?;
        Ok(draft)
    }

    fn named(folder: &Path, mode: u16) -> io::Result<Draft> {
        let _held = HeldSignals::new();
        Ok(Draft::Named { file: names().make_in(folder, |name| platform::create_named(name, mode))?, _held })
    }

    pub fn file(&self) -> &File {
        match self {
            Draft::Unnamed(file) => file,
            Draft::Named { file, .. } => file.as_file(),
        }
    }

    pub fn rename_to(self, target: &Path) -> io::Result<()> {
        let (_held, mut name) = match self {
            Draft::Named { file, _held } => (_held, file.into_temp_path()),
            Draft::Unnamed(file) => {
                let held = HeldSignals::new();
                (held, names().make_in(folder_of(target), |name| platform::link(&file, name))?.into_temp_path())
            }
        };
        fs::rename(&name, target).map(|()| name.disable_cleanup(true))
    }
}

fn names() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".gradvm-").suffix(".tmp");
    builder
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::io::Write;

    use super::Draft;

    /// The tests of the command meet only unnamed drafts on most of Linux's file systems.
    #[test]
    fn a_named_draft_replaces_the_file_or_vanishes() {
        let folder = tempfile::tempdir().unwrap();
        let (folder, target) = (folder.path(), folder.path().join("file"));
        let draft = |text: &str| {
            let draft = Draft::named(folder, 0o600).unwrap();
            draft.file().write_all(text.as_bytes()).unwrap();
            draft
        };
        draft("first").rename_to(&target).unwrap();
        draft("second").rename_to(&target).unwrap();
        drop(draft("dropped"));
        draft("misplaced").rename_to(&folder.join("missing/file")).unwrap_err();
        assert_eq!(fs::read_to_string(&target).unwrap(), "second");
        assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
    }
}
