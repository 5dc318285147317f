//! Finds or builds a binary to measure.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

/// The given binary, or else a fresh release build.
pub fn given_or_built(given: Option<&Path>, package: &str, binary: &str) -> Result<PathBuf> {
    let Some(path) = given else { return build(package, binary) };
    ensure!(is_executable(path), "{} is not an executable file", path.display());
    Ok(std::path::absolute(path)?)
}

fn build(package: &str, binary: &str) -> Result<PathBuf> {
    let build = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--release", "--package", package, "--bin", binary])
        .args(["--message-format", "json-render-diagnostics", "--manifest-path"])
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("Cargo.toml"))
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start cargo")?;
    ensure!(build.status.success(), "the release build of {binary} failed");
    let mut messages = serde_json::Deserializer::from_slice(&build.stdout).into_iter::<Value>().map_while(Result::ok);
    messages.find_map(|message| message["executable"].as_str().map(PathBuf::from)).context("cargo built no binary")
}
