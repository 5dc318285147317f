//! Runs one process and asks the kernel what it used.

// As a dependency, that crate would bring the whole compiler into the harness.
#[path = "../../study/src/wait.rs"]
mod wait;

use std::io::{self, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

use wait::{Usage, wait};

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
    let Usage { cpu_seconds, peak_bytes } = usage.context("the system does not tell what a process used")?;
    Ok(Run { output: String::from_utf8_lossy(&output).into_owned(), cpu_seconds, peak_bytes: peak_bytes as f64 })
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
