//! The implementations that are compared, and how to find and start each.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

const BENCH_DIRECTORY: &str = env!("CARGO_MANIFEST_DIR");

pub struct System {
    pub name: &'static str,
    /// A peer is the command `name` on the `PATH`; any other system is a way to run gradvm.
    pub is_peer: bool,
    /// The arguments before the program's file.
    arguments: &'static [&'static str],
    extension: &'static str,
    /// The arguments that run a trivial program, if start-up is measured.
    startup: Option<&'static [&'static str]>,
}

#[rustfmt::skip]
pub const SYSTEMS: &[System] = &[
    System { name: "gradvm", is_peer: false, arguments: &["run"], extension: "grad", startup: Some(&["run", "-e", "1"]) },
    System { name: "jit-off", is_peer: false, arguments: &["run", "--jit", "off"], extension: "grad", startup: None },
    System { name: "luajit", is_peer: true, arguments: &[], extension: "lua", startup: Some(&["-e", ""]) },
    System { name: "lua5.4", is_peer: true, arguments: &[], extension: "lua", startup: Some(&["-e", ""]) },
];

/// A system that is present on this machine.
pub struct Installed {
    pub system: &'static System,
    pub executable: PathBuf,
}

impl Installed {
    pub fn benchmark_command(&self, benchmark: &str) -> Command {
        let mut command = self.command(self.system.arguments);
        command.arg(format!("{BENCH_DIRECTORY}/programs/{benchmark}.{}", self.system.extension));
        command
    }

    pub fn startup_command(&self) -> Option<Command> {
        self.system.startup.map(|arguments| self.command(arguments))
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.executable);
        command.args(arguments);
        // `cargo run` adds directories to the library path, and searching them slows every start.
        for variable in ["LD_LIBRARY_PATH", "LUA_INIT", "LUA_INIT_5_4"] {
            command.env_remove(variable);
        }
        command
    }
}

/// Searches the `PATH` ahead of time, so that no run is charged for it.
pub fn find_on_path(name: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|directory| directory.join(name)).find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

/// The given binary, or else a fresh release build.
pub fn gradvm(given: Option<&Path>) -> Result<PathBuf> {
    let Some(path) = given else { return build_gradvm() };
    ensure!(is_executable(path), "{} is not an executable file", path.display());
    Ok(std::path::absolute(path)?)
}

fn build_gradvm() -> Result<PathBuf> {
    let build = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--release", "--package", "gradvm", "--bin", "gradvm"])
        .args(["--message-format", "json-render-diagnostics", "--manifest-path"])
        .arg(Path::new(BENCH_DIRECTORY).with_file_name("Cargo.toml"))
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start cargo")?;
    ensure!(build.status.success(), "the release build of gradvm failed");
    let mut messages = serde_json::Deserializer::from_slice(&build.stdout).into_iter::<Value>().map_while(Result::ok);
    messages.find_map(|message| message["executable"].as_str().map(PathBuf::from)).context("cargo built no binary")
}
