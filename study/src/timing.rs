//! Runs one process at a time, with a time limit, and measures it.

use std::io::{self, PipeReader, Read, Write};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::replay::Replay;
use crate::wait::wait;

/// A process that prints more finds its output closed.
pub const LARGEST_OUTPUT: usize = 256 << 20;

pub struct Timed<Output = Vec<u8>> {
    /// `None` if it was stopped at the time limit.
    pub status: Option<ExitStatus>,
    pub stdout: Output,
    pub stderr: String,
    /// User and system time together.
    pub cpu_seconds: f64,
    pub elapsed: Duration,
    /// The most resident memory, where the system tells it.
    pub peak_bytes: Option<u64>,
}

/// The process reads `preamble` and then `input`.
pub fn time(command: Command, preamble: &[u8], input: &Replay, limit: Duration) -> io::Result<Timed> {
    time_reading(command, preamble, input, limit, drain)
}

/// As [`time`], but keeps of the output only what `read` makes of it.
pub fn time_reading<Output: Send>(
    mut command: Command,
    preamble: &[u8],
    input: &Replay,
    limit: Duration,
    read: fn(PipeReader) -> io::Result<Output>,
) -> io::Result<Timed<Output>> {
    let ((stdin, mut feed), (stdout, printed), (stderr, told)) = (io::pipe()?, io::pipe()?, io::pipe()?);
    let (start, stopped) = (Instant::now(), &AtomicBool::new(false));
    let mut child = command.stdin(Stdio::from(stdin)).stdout(printed).stderr(told).spawn()?;
    // It holds the child's ends of the pipes.
    drop(command);
    thread::scope(|scope| {
        let (open, closed) = mpsc::channel::<()>();
        // A program need not read its input, so the writes may fail.
        scope.spawn(move || feed.write_all(preamble).and_then(|()| input.feed(&mut feed, stopped)));
        let stdout = scope.spawn(move || read(stdout));
        let stderr = scope.spawn(move || {
            let (mut stderr, _open) = (stderr, open);
            let text = drain(&mut stderr)?;
            // The end of this stream is the sign that the process has ended.
            io::copy(&mut stderr, &mut io::sink()).map(|_| text)
        });
        let late = closed.recv_timeout(limit) == Err(RecvTimeoutError::Timeout);
        let ended = if late { child.kill().and_then(|()| wait(child)) } else { wait(child) };
        let elapsed = start.elapsed();
        input.stop(stopped);
        let (status, usage) = ended?;
        let (used, peak_bytes) = usage.map(|usage| (usage.cpu_seconds, usage.peak_bytes)).unzip();
        let lost = |_| io::Error::other("its output was lost");
        Ok(Timed {
            status: Some(status).filter(|_| !late),
            stdout: stdout.join().map_err(lost)??,
            stderr: String::from_utf8_lossy(&stderr.join().map_err(lost)??).into_owned(),
            // Never zero, since times are divided by each other.
            cpu_seconds: ((used.unwrap_or(elapsed.as_secs_f64()) * 1e6).round() / 1e6).max(1e-6),
            elapsed,
            peak_bytes,
        })
    })
}

fn drain(stream: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(LARGEST_OUTPUT as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// Keeps a process that never ends from outliving this one, should this one be killed.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the standard library cannot tie a child to its parent")]
pub fn end_with_parent(command: &mut Command) {
    use std::os::unix::process::CommandExt;

    // SAFETY: the closure makes one system call, with no pointer, so it can run between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            Ok(())
        });
    }
}

#[cfg(not(target_os = "linux"))]
pub fn end_with_parent(_: &mut Command) {}

pub fn median(mut samples: Vec<f64>) -> Option<f64> {
    samples.sort_by(f64::total_cmp);
    samples.get(samples.len() / 2).map(|upper| upper.midpoint(samples[(samples.len() - 1) / 2]))
}
