//! A gradvm process that has set a probe up, and waits to be told how many steps to take.
//!
//! Its CPU time is read while it waits, so neither its start nor the set-up is counted.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};

use crate::probes::Work;
use crate::process;
use crate::script::{self, Alphabet, DONE, numbered};

const CPU_SECONDS: u64 = 120;
/// A batch of steps takes at least this long, so that talking to the process is a small part of it.
const BATCH_SECONDS: f64 = 0.003;
/// Warming up ends with a batch that takes this long, if not before.
const LONGEST_BATCH_SECONDS: f64 = 0.012;
/// The kernel brings a thread's CPU time up to date when the thread stops running, which this gives it time to do.
const SETTLING: Duration = Duration::from_micros(300);

/// One way to run a probe.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub gradvm: &'a Path,
    /// For the files of the process.
    pub folder: &'a Path,
    pub work: Work,
    pub alphabet: Alphabet,
    pub is_typed: bool,
    pub jit: &'a str,
}

pub struct Runner<'a> {
    setting: Setting<'a>,
    child: Child,
    output: BufReader<ChildStdout>,
    errors: PathBuf,
    taken: usize,
    batch: usize,
}

impl<'a> Runner<'a> {
    pub fn start(setting: Setting<'a>, size: usize) -> Result<Runner<'a>> {
        let Setting { gradvm, folder, work, alphabet, is_typed, jit } = setting;
        let (mut command, errors) = (Command::new(gradvm), folder.join(format!("errors{size}")));
        if let Some(program) = script::program(work, size, alphabet, is_typed) {
            let name = format!("probe{size}.grad");
            fs::write(folder.join(&name), program)?;
            // The optimizer would give the Dyn values their types back.
            command.args(["run", &name]).args(if is_typed { &[][..] } else { &["--optimize", "off"] });
        } else {
            command.arg("repl");
        }
        command.args(["--jit", jit]).current_dir(folder);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(File::create(&errors)?);
        process::limit_cpu_time(&mut command, CPU_SECONDS);
        let mut child = command.spawn().with_context(|| format!("cannot start {}", gradvm.display()))?;
        let output = BufReader::new(child.stdout.take().context("the output has no pipe")?);
        let mut runner = Runner { setting, child, output, errors, taken: 0, batch: 1 };
        runner.warm_up(size)?;
        Ok(runner)
    }

    /// Chooses the size of a batch.
    fn warm_up(&mut self, size: usize) -> Result<()> {
        if let Work::Entry(_) = self.setting.work {
            self.ask(&format!("var total = 0\nprint(\"{DONE}\")\n\n"))?;
            self.take(size)?;
            // Each entry adds to the history, which must stay near its size.
            self.batch = size / 20;
            return Ok(());
        }
        self.take(0)?;
        // The first step also compiles.
        self.take(1)?;
        // Some costs build up as a container is worked through, as those of removed entries do.
        loop {
            let seconds = self.take(self.batch)?;
            if seconds >= BATCH_SECONDS && (self.taken > size || seconds >= LONGEST_BATCH_SECONDS) {
                self.batch = (self.batch as f64 * BATCH_SECONDS / seconds).ceil() as usize;
                return Ok(());
            }
            self.batch *= if seconds < BATCH_SECONDS / 8.0 { 8 } else { 2 };
        }
    }

    /// The CPU seconds of one step, averaged over a batch.
    pub fn sample(&mut self) -> Result<f64> {
        Ok(self.take(self.batch)? / self.batch as f64)
    }

    fn take(&mut self, steps: usize) -> Result<f64> {
        let numbers = self.taken..self.taken + steps;
        self.taken = numbers.end;
        let Work::Entry(entry) = self.setting.work else { return self.ask(&format!("{steps}\n")) };
        for number in numbers.clone().filter(|_| entry.starts_with("import")) {
            fs::write(self.setting.folder.join(format!("module{number}.grad")), "let one = 1")?;
        }
        let entries: String = numbers.map(|number| numbered(entry, number) + "\n").collect();
        let seconds = self.ask(&format!("{entries}print(\"{DONE}\")\n\n"))?;
        ensure!(fs::metadata(&self.errors)?.len() == 0, "an entry failed: {}", self.first_error());
        Ok(seconds)
    }

    /// The CPU seconds that the process takes to answer.
    fn ask(&mut self, request: &str) -> Result<f64> {
        let before = self.cpu_seconds()?;
        let (input, output) = (self.child.stdin.as_mut().context("the input has no pipe")?, &mut self.output);
        let is_done = thread::scope(|scope| {
            // A long request fills the pipe before the answers to its start have been read.
            scope.spawn(|| input.write_all(request.as_bytes()));
            output.split(b'\n').map_while(Result::ok).any(|line| line == DONE.as_bytes())
        });
        if !is_done {
            return Err(anyhow!("it ended with {}: {}", self.child.wait()?, self.first_error()));
        }
        thread::sleep(SETTLING);
        Ok(self.cpu_seconds()? - before)
    }

    fn cpu_seconds(&self) -> Result<f64> {
        let mut nanoseconds = 0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.child.id())).context("this needs Linux's /proc")? {
            let figures = fs::read_to_string(thread?.path().join("schedstat")).context("cannot read the CPU time")?;
            nanoseconds += figures.split(' ').next().unwrap_or_default().parse::<u64>()?;
        }
        Ok(nanoseconds as f64 / 1e9)
    }

    fn first_error(&self) -> String {
        let errors = fs::read_to_string(&self.errors).unwrap_or_default();
        errors.lines().find(|line| line.starts_with("error")).unwrap_or("there is no message").to_owned()
    }
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}
