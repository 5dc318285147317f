//! What replacing a file needs of a Unix system.

use std::fs::{self, File, Metadata};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;

/// Whether `file` is reached only through `name`. A hard link would keep the old file, and so would a standard stream.
pub fn is_only_name(name: &Path, file: &File) -> bool {
    let (Ok(named), Ok(open)) = (fs::symlink_metadata(name), file.metadata()) else { return false };
    is_same(&named, &open) && open.nlink() == 1 && stream_of(&open).is_none()
}

/// The standard output or error, if it goes to this file. What is written there comes after all that the stream has had.
pub fn stream_of(file: &Metadata) -> Option<File> {
    let streams = [io::stdout().as_fd(), io::stderr().as_fd()].map(|stream| stream.try_clone_to_owned());
    streams.into_iter().flatten().map(File::from).find(|it| it.metadata().is_ok_and(|it| is_same(&it, file)))
}

fn is_same(a: &Metadata, b: &Metadata) -> bool {
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

/// Whether the file has data on a disk. One in `/proc` or `/sys` has none, and must be written in one piece.
pub fn is_stored(metadata: &Metadata) -> bool {
    metadata.blocks() > 0
}

pub fn create_named(name: &Path, mode: u16) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(mode.into()).open(name)
}

#[cfg(target_os = "linux")]
pub fn create_unnamed(folder: &Path, mode: u16) -> io::Result<File> {
    let file = File::options().write(true).custom_flags(libc::O_TMPFILE).mode(mode.into()).open(folder)?;
    // Without `/proc` it could never get a name.
    fs::symlink_metadata(descriptor_path(&file)).map(|_| file)
}

#[cfg(target_os = "linux")]
pub fn link(unnamed: &File, name: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    Ok(linkat(CWD, descriptor_path(unnamed), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(target_os = "linux")]
fn descriptor_path(file: &File) -> String {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

#[cfg(not(target_os = "linux"))]
pub fn create_unnamed(_: &Path, _: u16) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(not(target_os = "linux"))]
pub fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Fails unless `new` can have all of them. Only root may give a file away, for one.
pub fn copy_attributes(old: &File, new: &File) -> io::Result<()> {
    let (wanted, present) = (old.metadata()?, new.metadata()?);
    if (wanted.uid(), wanted.gid()) != (present.uid(), present.gid()) {
        fchown(new, Some(wanted.uid()), Some(wanted.gid()))?;
    }
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    copy_extended_attributes(old, new)?;
    new.set_permissions(wanted.permissions())
}

/// Linux keeps a file's access control list in these, and `new` may have inherited one from its folder.
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
fn copy_extended_attributes(old: &File, new: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fremovexattr, fsetxattr};
    use rustix::io::{Errno, Result};

    /// Linux allows no longer list or value.
    fn fetch(read: impl Fn(&mut [u8]) -> Result<usize>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; 64 << 10];
        read(&mut bytes).map(|length| bytes[..length].to_vec())
    }
    let names = |file| -> Result<Vec<Vec<u8>>> {
        let list = fetch(|buffer| flistxattr(file, buffer));
        let list = if list == Err(Errno::NOTSUP) { Vec::new() } else { list? };
        Ok(list.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(Vec::from).collect())
    };
    let wanted = names(old)?;
    for name in names(new)?.iter().filter(|name| !wanted.contains(name)) {
        fremovexattr(new, &name[..])?;
    }
    for name in &wanted {
        let value_in = |file| fetch(|buffer| fgetxattr(file, &name[..], buffer));
        let value = value_in(old)?;
        if value_in(new).as_ref() != Ok(&value) {
            fsetxattr(new, &name[..], &value, XattrFlags::empty())?;
        }
    }
    Ok(())
}

/// Until it is dropped, the signals that would end the process are not delivered to this thread.
pub struct HeldSignals {
    before: libc::sigset_t,
}

#[allow(unsafe_code)]
impl HeldSignals {
    pub fn new() -> HeldSignals {
        let (mut held, mut before) = (MaybeUninit::uninit(), MaybeUninit::zeroed());
        // SAFETY: `sigemptyset` fills `held` before it is read, and zeros are a valid set.
        unsafe {
            libc::sigemptyset(held.as_mut_ptr());
            for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGALRM, libc::SIGXFSZ] {
                libc::sigaddset(held.as_mut_ptr(), signal);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, held.as_ptr(), before.as_mut_ptr());
            HeldSignals { before: before.assume_init() }
        }
    }
}

#[allow(unsafe_code)]
impl Drop for HeldSignals {
    fn drop(&mut self) {
        // SAFETY: the set is the one that the system gave.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.before, std::ptr::null_mut()) };
    }
}
