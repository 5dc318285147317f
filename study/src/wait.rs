//! Waits for a process and asks the kernel what it used.
//!
//! The benchmark harness includes this file too, so it may use only `std` and `libc`.

use std::io;
use std::process::{Child, ExitStatus};

#[derive(Clone, Copy)]
pub struct Usage {
    /// User and system time together.
    pub cpu_seconds: f64,
    /// The most resident memory.
    pub peak_bytes: u64,
}

/// How the process ended, and what it used if the system tells that.
#[cfg(unix)]
#[allow(unsafe_code, reason = "the standard library does not tell CPU time or memory")]
pub fn wait(child: Child) -> io::Result<(ExitStatus, Option<Usage>)> {
    use std::os::unix::process::ExitStatusExt;

    // SAFETY: `rusage` holds only integers, for which zero is valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    let mut status = 0;
    // SAFETY: both pointers are to live locals, and nothing else waits for `child`, which this function owns.
    while unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let cpu_seconds = seconds(usage.ru_utime) + seconds(usage.ru_stime);
    let peak_bytes = usage.ru_maxrss as u64 * if cfg!(target_vendor = "apple") { 1 } else { 1024 };
    Ok((ExitStatus::from_raw(status), Some(Usage { cpu_seconds, peak_bytes })))
}

#[cfg(not(unix))]
pub fn wait(mut child: Child) -> io::Result<(ExitStatus, Option<Usage>)> {
    Ok((child.wait()?, None))
}
