//! Runs one process at a time, with a time limit, and measures it.

use std::io::{self, Read, Write};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::replay::Replay;

/// A process that prints more finds its output closed.
pub const LARGEST_OUTPUT: usize = 256 << 20;

pub struct Timed {
    /// `None` if it was stopped at the time limit.
    pub status: Option<ExitStatus>,
    pub stdout: Vec<u8>,
    pub stderr: String,
    /// User and system time together.
    pub cpu_seconds: f64,
    pub elapsed: Duration,
}

/// The process reads `preamble` and then `input`. No other child of this process may end in the meantime.
pub fn time(mut command: Command, preamble: &[u8], input: &Replay, limit: Duration) -> io::Result<Timed> {
    let ((stdin, mut feed), (stdout, printed), (stderr, told)) = (io::pipe()?, io::pipe()?, io::pipe()?);
    let (start, before, stopped) = (Instant::now(), children_cpu_seconds(), &AtomicBool::new(false));
    let mut child = command.stdin(Stdio::from(stdin)).stdout(printed).stderr(told).spawn()?;
    // It holds the child's ends of the pipes.
    drop(command);
    thread::scope(|scope| {
        let (open, closed) = mpsc::channel::<()>();
        // A program need not read its input, so the writes may fail.
        scope.spawn(move || feed.write_all(preamble).and_then(|()| input.feed(&mut feed, stopped)));
        let stdout = scope.spawn(|| drain(stdout));
        let stderr = scope.spawn(move || {
            let (mut stderr, _open) = (stderr, open);
            let text = drain(&mut stderr)?;
            // The end of this stream is the sign that the process has ended.
            io::copy(&mut stderr, &mut io::sink()).map(|_| text)
        });
        let late = closed.recv_timeout(limit) == Err(RecvTimeoutError::Timeout);
        let status = if late { child.kill().and_then(|()| child.wait()) } else { child.wait() };
        let elapsed = start.elapsed();
        input.stop(stopped);
        let used = children_cpu_seconds().zip(before).map(|(after, before)| after - before);
        let lost = |_| io::Error::other("its output was lost");
        Ok(Timed {
            status: Some(status?).filter(|_| !late),
            stdout: stdout.join().map_err(lost)??,
            stderr: String::from_utf8_lossy(&stderr.join().map_err(lost)??).into_owned(),
            // Never zero, since times are divided by each other.
            cpu_seconds: ((used.unwrap_or(elapsed.as_secs_f64()) * 1e6).round() / 1e6).max(1e-6),
            elapsed,
        })
    })
}

fn drain(stream: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(LARGEST_OUTPUT as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// What all the children that have been waited for have used.
#[cfg(unix)]
#[allow(unsafe_code, reason = "the standard library does not tell CPU time")]
fn children_cpu_seconds() -> Option<f64> {
    // SAFETY: `rusage` holds only integers, for which zero is valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to a live local.
    let known = unsafe { libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage) } == 0;
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    known.then(|| seconds(usage.ru_utime) + seconds(usage.ru_stime))
}

#[cfg(not(unix))]
fn children_cpu_seconds() -> Option<f64> {
    None
}

pub fn median(mut samples: Vec<f64>) -> Option<f64> {
    samples.sort_by(f64::total_cmp);
    samples.get(samples.len() / 2).map(|upper| upper.midpoint(samples[(samples.len() - 1) / 2]))
}
