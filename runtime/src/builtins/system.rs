//! Files, the environment, clocks, and ways to stop.

use std::fs::{self, File, OpenOptions};
use std::io::{Read, Write};
use std::path::Path;
use std::time::{Instant, SystemTime};

use super::declare::{Outcome, Params, native};
use super::decode::decode_data;
use super::io::require;
use super::{Builtin, Io, Scalar};
use crate::fault::Fault;
use crate::replace::{named_stream, replace_file};
use crate::stop::Stoppable;
use crate::types::TypeId;

const A_PATH: Params = &[("path", TypeId::STRING)];
const PATH_AND_TEXT: Params = &[("path", TypeId::STRING), ("text", TypeId::STRING)];
const A_NAME: Params = &[("name", TypeId::STRING)];

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("_argument_count", &[], TypeId::INT, |io, _| Ok(Scalar::Int(io.arguments.len() as i64)),
        "How many arguments follow `--` on the command line."),
    native("_argument", &[("index", TypeId::INT)], TypeId::STRING,
        |io, a| io.text(io.arguments.get(a[0].int() as usize).map_or("", String::as_str)), "One of those arguments."),
    native("exit", &[("code", TypeId::INT)], TypeId::UNIT, exit,
        "Ends the program with a code from 0 to 255. `try` does not stop it. It fits where any type is expected."),
    native("read_file", A_PATH, TypeId::STRING, read_file, "The text of a file. Cost: linear."),
    native("write_file", PATH_AND_TEXT, TypeId::UNIT, write_file,
        "Makes or replaces a file. If that fails, the old one stays. Cost: linear."),
    native("append_file", PATH_AND_TEXT, TypeId::UNIT, append_file,
        "Adds to the end of a file, making it if need be. Cost: linear."),
    native("file_exists", A_PATH, TypeId::BOOL, file_exists,
        "Whether there is a file or a directory at the path. Cost: linear."),
    native("remove_file", A_PATH, TypeId::UNIT, remove_file, "Deletes a file. Cost: linear."),
    native("rename_file", &[("path", TypeId::STRING), ("new_path", TypeId::STRING)], TypeId::UNIT, rename_file,
        "Moves a file, replacing any at the new path. Cost: linear."),
    native("env", A_NAME, TypeId::STRING, env, "An environment variable, or `\"\"` if it is not set. Cost: linear."),
    native("has_env", A_NAME, TypeId::BOOL, |io, a| Ok(Scalar::Bool(variable(io, a)?.is_some())),
        "Whether an environment variable is set. Cost: linear."),
    native("clock", &[], TypeId::FLOAT, clock, "The seconds since its first call, on a clock that never goes back."),
    native("time", &[], TypeId::FLOAT, |io, _| unix_time(io).map(Scalar::Float), "The seconds since 1970, in UTC."),
];

#[rustfmt::skip]
pub(super) const ASSERTIONS: &[Builtin] = &[
    native("_fail", &[("message", TypeId::STRING)], TypeId::UNIT, |_, a| Err(Fault::Message(a[0].text().into())),
        "A run-time error with the message."),
    native("assert", &[("condition", TypeId::BOOL)], TypeId::UNIT, assert, "An error unless the condition holds."),
    native("assert_with", &[("condition", TypeId::BOOL), ("message", TypeId::STRING)], TypeId::UNIT, assert,
        "Like `assert`, and the error has the message."),
];

fn assert(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    match args {
        [Scalar::Bool(true), ..] => Ok(Scalar::Unit),
        [_, message] => Err(Fault::Message(format!("assertion failed: {message}"))),
        _ => Err(Fault::Message("assertion failed".into())),
    }
}

fn exit(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    Err(match args[0].int() {
        code @ 0..=255 => Fault::Exit(code as i32),
        code => Fault::Message(format!("an exit code must be from 0 to 255, not {code}")),
    })
}

fn file_fault(verb: &str, path: &Scalar<'_>, error: impl std::fmt::Display) -> Fault {
    Fault::Message(format!("cannot {verb} the file {}: {error}", path.excerpt()))
}

fn read_file(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_read_files, "read files")?;
    let mut bytes = Vec::new();
    let most = (io.room as u64).saturating_add(1);
    File::open(args[0].text())
        .and_then(|file| Stoppable(file).take(most).read_to_end(&mut bytes))
        .map_err(|error| file_fault("read", &args[0], error))?;
    io.bytes_read = io.bytes_read.wrapping_add(bytes.len());
    io.make_room(bytes.len())?;
    io.text(decode_data(bytes).map_err(|error| file_fault("read", &args[0], error))?)
}

fn write_file(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    write_with(io, args, replace_file)
}

fn append_file(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    write_with(io, args, |path, bytes| OpenOptions::new().create(true).append(true).open(path)?.write_all(bytes))
}

fn write_with(io: &mut Io, args: &[Scalar<'_>], write: fn(&Path, &[u8]) -> std::io::Result<()>) -> Outcome {
    require(io.may_write_files, "write files")?;
    let (path, bytes) = (Path::new(args[0].text()), args[1].text().as_bytes());
    let written = match named_stream(path) {
        Some(mut stream) => {
            io.flush()?;
            stream.write_all(bytes)
        }
        None => write(path, bytes),
    };
    written.map_err(|error| file_fault("write", &args[0], error))?;
    Ok(Scalar::Unit)
}

fn file_exists(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_read_files, "read files")?;
    Ok(Scalar::Bool(Path::new(args[0].text()).exists()))
}

fn remove_file(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_write_files, "write files")?;
    fs::remove_file(args[0].text()).map_err(|error| file_fault("remove", &args[0], error))?;
    Ok(Scalar::Unit)
}

fn rename_file(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_write_files, "write files")?;
    fs::rename(args[0].text(), args[1].text()).map_err(|error| file_fault("rename", &args[0], error))?;
    Ok(Scalar::Unit)
}

fn variable(io: &Io, args: &[Scalar<'_>]) -> Result<Option<std::ffi::OsString>, Fault> {
    require(io.may_read_environment, "read the environment")?;
    let name = args[0].text();
    Ok(if name.is_empty() || name.contains(['=', '\0']) { None } else { std::env::var_os(name) })
}

fn env(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    match variable(io, args)?.unwrap_or_default().into_string() {
        Ok(text) => io.text(text),
        Err(_) => Err(Fault::Message(format!("the environment variable {} is not valid Unicode", args[0].excerpt()))),
    }
}

fn clock(io: &mut Io, _: &[Scalar<'_>]) -> Outcome {
    io.require_clock()?;
    Ok(Scalar::Float(io.epoch.get_or_insert_with(Instant::now).elapsed().as_secs_f64()))
}

pub(super) fn unix_time(io: &Io) -> Result<f64, Fault> {
    io.require_clock()?;
    Ok(match SystemTime::UNIX_EPOCH.elapsed() {
        Ok(since) => since.as_secs_f64(),
        Err(before) => -before.duration().as_secs_f64(),
    })
}
