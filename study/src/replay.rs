//! Input that is read once and given to many processes.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use gradvm_driver::{Error, ErrorKind};

const BLOCK: usize = 64 * 1024;

/// It is read only a little ahead of the processes, so a pipe that never ends or never closes holds nothing up.
#[derive(Clone, Default)]
pub struct Replay(Arc<(Mutex<Recording>, Condvar)>);

#[derive(Default)]
struct Recording {
    bytes: Vec<u8>,
    wanted: bool,
    ended: bool,
    error: Option<String>,
}

impl Replay {
    /// The file, or else standard input. A terminal counts as empty.
    pub fn open(file: Option<&Path>) -> Result<Replay, Error> {
        let name = file.map_or("<stdin>".into(), |path| path.display().to_string());
        let describe = move |error: io::Error| format!("cannot read `{name}`: {error}");
        let mut source: Box<dyn Read + Send> = match file {
            Some(path) => Box::new(File::open(path).map_err(|it| Error::new(ErrorKind::Unreadable, &describe(it)))?),
            None if io::stdin().is_terminal() => Box::new(io::empty()),
            None => Box::new(io::stdin()),
        };
        let replay = Replay::default();
        let (shared, mut block) = (replay.clone(), vec![0; BLOCK]);
        let record = move || {
            while !shared.wait_until(|recording| recording.wanted || recording.ended).ended {
                let read = source.read(&mut block);
                let mut recording = shared.wait_until(|_| true);
                match read {
                    Ok(0) => recording.ended = true,
                    Ok(length) => {
                        recording.bytes.extend(&block[..length]);
                        recording.wanted = false;
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => (recording.ended, recording.error) = (true, Some(describe(error))),
                }
                shared.0.1.notify_all();
            }
        };
        let started = thread::Builder::new().spawn(record).map(|_| replay);
        started.map_err(|error| Error::new(ErrorKind::Limit, &format!("cannot start to read the input: {error}")))
    }

    /// Writes the input from its start, until it ends, the reader goes away, or [`Replay::stop`] sets `stopped`.
    pub fn feed(&self, reader: &mut impl Write, stopped: &AtomicBool) -> io::Result<()> {
        let mut sent = 0;
        loop {
            let recording = self.wait_until(|recording| {
                let ready = sent < recording.bytes.len() || recording.ended || stopped.load(Ordering::Relaxed);
                if !ready && !std::mem::replace(&mut recording.wanted, true) {
                    self.0.1.notify_all();
                }
                ready
            });
            let block = recording.bytes[sent..recording.bytes.len().min(sent + BLOCK)].to_vec();
            drop(recording);
            if block.is_empty() {
                return Ok(());
            }
            reader.write_all(&block)?;
            sent += block.len();
        }
    }

    pub fn stop(&self, stopped: &AtomicBool) {
        let _recording = self.wait_until(|_| true);
        stopped.store(true, Ordering::Relaxed);
        self.0.1.notify_all();
    }

    /// Fails if the input has ended early, because it could not be read.
    pub fn verify(&self) -> Result<(), Error> {
        self.wait_until(|_| true).error.as_ref().map_or(Ok(()), |why| Err(Error::new(ErrorKind::Unreadable, why)))
    }

    fn wait_until(&self, mut ready: impl FnMut(&mut Recording) -> bool) -> MutexGuard<'_, Recording> {
        let (recording, changed) = &*self.0;
        let recording = recording.lock().unwrap_or_else(PoisonError::into_inner);
        changed.wait_while(recording, |recording| !ready(recording)).unwrap_or_else(PoisonError::into_inner)
    }
}
