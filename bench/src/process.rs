//! Runs one process and asks the kernel what it used.

use std::io::{self, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};

use anyhow::{Context, Result, bail, ensure};

/// `ru_maxrss` counts bytes on macOS and KiB elsewhere.
const MAX_RSS_UNIT: f64 = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };

pub struct Run {
    pub output: String,
    /// User and system time together.
    pub cpu_seconds: f64,
    pub peak_bytes: f64,
}

/// Runs a benchmark, which fails if it takes more than `limit` seconds of CPU time.
pub fn run(mut command: Command, input: &str, limit: u64) -> Result<Run> {
    limit_cpu_time(&mut command, limit);
    run_to_end(command, input)
}

pub fn limit_cpu_time(command: &mut Command, seconds: u64) {
    let limit = libc::rlimit { rlim_cur: seconds, rlim_max: seconds.saturating_add(1) };
    // A hook also makes `spawn` use `fork`. After `vfork`, the child's peak memory would start at the peak of this
    // process; after `fork` it starts at the few private pages that this process holds now.
    // SAFETY: the hook makes one system call, and neither allocates nor takes a lock.
    unsafe {
        command.pre_exec(move || {
            // This fails only under a lower limit, which then stays in force.
            libc::setrlimit(libc::RLIMIT_CPU, &limit);
            Ok(())
        });
    }
}

/// The CPU time of a very short run, to which a `fork` would add too much.
pub fn time_startup(command: Command) -> Result<f64> {
    Ok(run_to_end(command, "")?.cpu_seconds)
}

fn run_to_end(mut command: Command, input: &str) -> Result<Run> {
    // The input is a few bytes, so it fits in the pipe before anything reads it.
    let (stdin, mut feed) = io::pipe()?;
    feed.write_all(input.as_bytes())?;
    drop(feed);
    let spawned = command.stdin(stdin).stdout(Stdio::piped()).spawn();
    let mut child = spawned.with_context(|| format!("cannot start {}", command.get_program().display()))?;
    let mut output = Vec::new();
    child.stdout.take().context("the output has no pipe")?.read_to_end(&mut output)?;
    let (status, usage) = wait(child)?;
    if status.signal() == Some(libc::SIGXCPU) {
        bail!("it ran past the time limit (see --limit)");
    }
    ensure!(status.success(), "it ended with {status}");
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    Ok(Run {
        output: String::from_utf8_lossy(&output).into_owned(),
        cpu_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        peak_bytes: usage.ru_maxrss as f64 * MAX_RSS_UNIT,
    })
}

fn wait(child: Child) -> io::Result<(ExitStatus, libc::rusage)> {
    let mut status = 0;
    // SAFETY: `rusage` holds only integers, for which zero is valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live locals, and nothing else waits for `child`, which this function owns.
    while unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), usage))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peak_memory_is_that_of_the_child_alone() {
        drop(std::hint::black_box(vec![1_u8; 64 << 20]));
        let run = run(Command::new("cat"), "42\n", 10).unwrap();
        assert_eq!(run.output, "42\n");
        assert!((1e5..3e7).contains(&run.peak_bytes), "{} bytes", run.peak_bytes);
    }
}
