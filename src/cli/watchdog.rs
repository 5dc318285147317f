//! Ends the process when its time is up and no engine is there to notice: the program may be waiting for input, for a
//! file or for the reader of its output, and neither the compiler nor the reference machines look at the clock.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};
use std::{mem, process, thread};

use gradvm_driver::{Error, ErrorKind};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::lock;

use crate::{OVER_LIMIT, streams};

/// How long the VM has to stop by itself, which gives a report with a place in the source. Each of the last two writes
/// may take as long.
const GRACE: Duration = Duration::from_millis(200);

/// It stands down when it is dropped.
pub struct Watchdog {
    armed: Arc<Mutex<bool>>,
}

impl Watchdog {
    /// Takes a share in `output`, so that it can flush what the program has printed. `note` follows its report.
    pub fn start(deadline: Instant, output: &mut Box<dyn Write + Send>, note: String) -> Result<Watchdog, Error> {
        let mut shared = SharedOutput(Arc::new(Mutex::new(mem::replace(output, Box::new(io::sink())))));
        *output = Box::new(shared.clone());
        let watchdog = Watchdog { armed: Arc::new(Mutex::new(true)) };
        let armed = watchdog.armed.clone();
        let watch = move || {
            thread::sleep(deadline.saturating_duration_since(Instant::now()) + GRACE);
            // The lock is held to the end, so that the main thread cannot report as well.
            let armed = lock(&armed);
            if *armed {
                let report = Error::from(Fault::Limit(Limit::Deadline)).render(streams::error_colour());
                briefly(move || shared.close());
                briefly(move || streams::tell(&format!("{report}\n{note}")));
                process::exit(OVER_LIMIT.into());
            }
        };
        let started = thread::Builder::new().spawn(watch).map(|_| watchdog);
        started
            .map_err(|error| Error::new(ErrorKind::Limit, &format!("cannot start the timer of `--timeout`: {error}")))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        *lock(&self.armed) = false;
    }
}

/// Does a write that may block for ever, and waits only a little for it.
fn briefly(write: impl FnOnce() + Send + 'static) {
    let (finished, waiting) = mpsc::channel();
    let _ = thread::Builder::new().spawn(move || {
        write();
        finished.send(())
    });
    let _ = waiting.recv_timeout(GRACE);
}

#[derive(Clone)]
struct SharedOutput(Arc<Mutex<Box<dyn Write + Send>>>);

impl SharedOutput {
    /// Flushes it, and keeps the lock so that nothing is printed after the report.
    fn close(&mut self) {
        let mut output = lock(&self.0);
        let _ = output.flush();
        mem::forget(output);
    }
}

impl Write for SharedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        lock(&self.0).flush()
    }
}
