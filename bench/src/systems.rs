//! The implementations that are compared, and how to find and start each.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::executable::is_executable;
use crate::scratch::Scratch;
use crate::suite::Benchmark;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// A way to run gradvm.
    Gradvm,
    /// The command of the system's name on the `PATH`.
    Path,
    /// This package's `gradvm-bench-rust`.
    Rust,
}

/// Which programs a system is measured on.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Both,
    Benchmarks,
    Workloads,
}

pub struct System {
    pub name: &'static str,
    pub origin: Origin,
    scope: Scope,
    /// The arguments before the program.
    arguments: &'static [&'static str],
    /// That of the program's file. Without one, the program is built in and is chosen by its name.
    extension: Option<&'static str>,
    /// Whether the program gets the benchmark's stray Dyn.
    has_stray: bool,
    /// The arguments that run a trivial program, if start-up is measured.
    startup: Option<&'static [&'static str]>,
}

const fn gradvm(name: &'static str, arguments: &'static [&'static str], extension: &'static str) -> System {
    System {
        name,
        origin: Origin::Gradvm,
        scope: Scope::Both,
        arguments,
        extension: Some(extension),
        has_stray: false,
        startup: None,
    }
}

/// A way to lose speed, which is measured on the benchmarks alone.
const fn handicapped(name: &'static str, arguments: &'static [&'static str], extension: &'static str) -> System {
    System { scope: Scope::Benchmarks, ..gradvm(name, arguments, extension) }
}

const fn stray(name: &'static str, arguments: &'static [&'static str]) -> System {
    System { has_stray: true, ..handicapped(name, arguments, "untyped.grad") }
}

const fn peer(name: &'static str, extension: &'static str) -> System {
    System { origin: Origin::Path, ..gradvm(name, &[], extension) }
}

const fn lua(name: &'static str) -> System {
    System { startup: Some(&["-e", ""]), ..peer(name, "lua") }
}

// Limits that are checked but never reached.
const FUEL: &str = "--fuel=1000000000000000000";
const TIMEOUT: &str = "--timeout=1000h";

/// Typed `.grad` with the default settings.
pub const TYPED: &System = &System { startup: Some(&["run", "-e", "1"]), ..gradvm("gradvm", &["run"], "grad") };

pub const SYSTEMS: &[&System] = &[
    TYPED,
    &gradvm("jit-off", &["run", "--jit", "off"], "grad"),
    &gradvm("untyped", &["run"], "untyped.grad"),
    &gradvm("untyped-jit-off", &["run", "--jit", "off"], "untyped.grad"),
    &handicapped("unoptimized", &["run", "--optimize", "off"], "untyped.grad"),
    &handicapped("unoptimized-jit-off", &["run", "--optimize", "off", "--jit", "off"], "untyped.grad"),
    &handicapped("limited", &["run", FUEL, TIMEOUT], "grad"),
    &handicapped("limited-jit-off", &["run", FUEL, TIMEOUT, "--jit", "off"], "grad"),
    &stray("stray", &["run"]),
    &stray("stray-jit-off", &["run", "--jit", "off"]),
    &gradvm("grift", &["run"], "grift"),
    &lua("luajit"),
    &lua("lua5.4"),
    &System { scope: Scope::Workloads, ..peer("node", "js") },
    &System {
        name: "rust",
        origin: Origin::Rust,
        scope: Scope::Benchmarks,
        arguments: &[],
        extension: None,
        has_stray: false,
        startup: None,
    },
];

impl System {
    pub fn takes_part(&self, in_workloads: bool) -> bool {
        self.scope != if in_workloads { Scope::Benchmarks } else { Scope::Workloads }
    }

    /// The argument that names this system's version of a benchmark.
    pub fn program(&self, benchmark: &Benchmark) -> String {
        match self.extension {
            // The workload `NAME.structs` is another way to write `NAME`, which is the same to a peer.
            Some(extension)
                if !extension.ends_with("grad")
                    && let Some((name, _)) = benchmark.name.split_once('.') =>
            {
                format!("{}/{name}.{extension}", benchmark.folder)
            }
            Some(extension) => format!("{}/{}.{extension}", benchmark.folder, benchmark.name),
            None => benchmark.name.clone(),
        }
    }

    pub fn has(&self, benchmark: &Benchmark) -> bool {
        match self.origin {
            Origin::Rust => benchmark.is_numeric,
            Origin::Gradvm | Origin::Path => Path::new(&self.program(benchmark)).is_file(),
        }
    }

    /// `.grift` has no strings, so its programs print only the numbers of an answer.
    pub fn prints_words(&self) -> bool {
        self.extension != Some("grift")
    }
}

/// A system that is present on this machine.
pub struct Installed {
    pub system: &'static System,
    pub executable: PathBuf,
}

impl Installed {
    /// An edited program is written to `scratch`.
    pub fn benchmark_command(&self, benchmark: &Benchmark, scratch: &Scratch) -> Result<Command> {
        let mut program = PathBuf::from(self.system.program(benchmark));
        if self.system.has_stray {
            let stray = benchmark.stray.as_ref().context("the benchmark has no stray Dyn")?;
            let source = stray.apply(&fs::read_to_string(&program)?)?;
            program = scratch.join(&format!("{}.stray.grad", benchmark.name));
            fs::write(&program, source).with_context(|| format!("cannot write {}", program.display()))?;
        }
        let mut command = self.command(self.system.arguments);
        command.arg(program);
        Ok(command)
    }

    pub fn startup_command(&self) -> Option<Command> {
        self.system.startup.map(|arguments| self.command(arguments))
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.executable);
        command.args(arguments);
        // `cargo run` adds directories to the library path, and searching them slows every start.
        for variable in ["LD_LIBRARY_PATH", "LUA_INIT", "LUA_INIT_5_4", "NODE_OPTIONS"] {
            command.env_remove(variable);
        }
        command
    }
}

/// Searches the `PATH` ahead of time, so that no run is charged for it.
pub fn find_on_path(name: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|directory| directory.join(name)).find(|path| is_executable(path))
}
