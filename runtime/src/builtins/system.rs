//! Files, the environment, clocks, and ways to stop.

use std::fs::{self, File, OpenOptions};
use std::io::{Read, Write};
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use super::declare::{Outcome, Params, job, native};
use super::decode::{decode_data, decode_data_lossy};
use super::io::require;
use super::{Builtin, Io, Job, Journal, Scalar};
use crate::fault::{Fault, Limit};
use crate::replace::{named_stream, replace_file};
use crate::stop::Stoppable;
use crate::types::TypeId;

const A_PATH: Params = &[("path", TypeId::STRING)];
const PATH_AND_TEXT: Params = &[("path", TypeId::STRING), ("text", TypeId::STRING)];
const A_NAME: Params = &[("name", TypeId::STRING)];

/// How long `sleep` goes without looking whether the script must stop.
const NAP: Duration = Duration::from_millis(10);

/// A microsecond of sleep costs a unit of fuel, so that a limit on fuel also bounds the wait.
const BYTES_PER_MICROSECOND: usize = 256;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("_argument_count", &[], TypeId::INT, |io, _| Ok(Scalar::Int(io.arguments.len() as i64)),
        "How many arguments the script has on the command line."),
    native("_argument", &[("index", TypeId::INT)], TypeId::STRING,
        |io, a| io.text(io.arguments.get(a[0].int() as usize).map_or("", String::as_str)), "One of those arguments."),
    native("exit", &[("code", TypeId::INT)], TypeId::UNIT, exit,
        "Ends the program with a code from 0 to 255. `try` does not stop it. It fits where any type is expected."),
    native("read_file", A_PATH, TypeId::STRING, read_file, "The text of a file. Cost: linear."),
    native("read_file_lossy", A_PATH, TypeId::STRING, read_file_lossy,
        "Like `read_file`, but bytes that are not valid become U+FFFD. Cost: linear."),
    native("write_file", PATH_AND_TEXT, TypeId::UNIT, write_file,
        "Makes or replaces a file. If that fails, the old one stays. Cost: linear."),
    native("append_file", PATH_AND_TEXT, TypeId::UNIT, append_file,
        "Adds to the end of a file, making it if need be. Cost: linear."),
    native("file_exists", A_PATH, TypeId::BOOL, file_exists,
        "Whether there is a file or a directory at the path. Cost: linear."),
    native("is_directory", A_PATH, TypeId::BOOL, is_directory,
        "Whether there is a directory at the path, or a link to one. Cost: linear."),
    native("_directory_names", A_PATH, TypeId::STRING, directory_names,
        "The names in a directory, in order, with `/` between them."),
    native("remove_file", A_PATH, TypeId::UNIT, remove_file, "Deletes a file. Cost: linear."),
    native("rename_file", &[("path", TypeId::STRING), ("new_path", TypeId::STRING)], TypeId::UNIT, rename_file,
        "Moves a file, replacing any at the new path. Cost: linear."),
    native("env", A_NAME, TypeId::STRING, env, "An environment variable, or `\"\"` if it is not set. Cost: linear."),
    native("has_env", A_NAME, TypeId::BOOL, |io, a| Ok(Scalar::Bool(variable(io, a)?.is_some())),
        "Whether an environment variable is set. Cost: linear."),
    native("clock", &[], TypeId::FLOAT, clock, "The seconds since its first call, on a clock that never goes back."),
    native("time", &[], TypeId::FLOAT, |io, _| unix_time(io).map(Scalar::Float), "The seconds since 1970, in UTC."),
    job("sleep", &[("seconds", TypeId::FLOAT)], TypeId::UNIT, sleep,
        "Sends on the output so far, and waits. Ctrl-C and limits end the wait, and each microsecond costs a unit of fuel."),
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

pub(super) fn file_fault(verb: &str, path: &Scalar<'_>, error: impl std::fmt::Display) -> Fault {
    Fault::Message(format!("cannot {verb} the file {}: {error}", path.excerpt()))
}

fn read_file(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let bytes = read_bytes(io, args)?;
    io.text(decode_data(bytes).map_err(|error| file_fault("read", &args[0], error))?)
}

fn read_file_lossy(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let bytes = read_bytes(io, args)?;
    io.text(decode_data_lossy(bytes, io.room)?)
}

fn read_bytes(io: &mut Io, args: &[Scalar<'_>]) -> Result<Vec<u8>, Fault> {
    require(io.may_read_files, "read files")?;
    let mut bytes = Vec::new();
    let most = (io.room as u64).saturating_add(1);
    File::open(args[0].text())
        .and_then(|file| Stoppable(file).take(most).read_to_end(&mut bytes))
        .map_err(|error| file_fault("read", &args[0], error))?;
    io.bytes_read = io.bytes_read.wrapping_add(bytes.len());
    io.make_room(bytes.len())?;
    Ok(bytes)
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

fn is_directory(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_read_files, "read files")?;
    Ok(Scalar::Bool(Path::new(args[0].text()).is_dir()))
}

/// One String can be kept in a journal, and no name has a `/`.
fn directory_names(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_read_files, "read files")?;
    let fault = |error| Fault::Message(format!("cannot list the directory {}: {error}", args[0].excerpt()));
    let (mut names, mut bytes) = (Vec::new(), 0);
    for entry in fs::read_dir(args[0].text()).map_err(fault)? {
        let name = entry.map_err(fault)?.file_name().to_string_lossy().into_owned();
        bytes += 2 * (name.len() + size_of::<String>());
        if bytes > io.room {
            return Err(Fault::Limit(Limit::Memory));
        }
        names.push(name);
    }
    names.sort_unstable();
    io.text(names.join("/"))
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

fn sleep(job: &mut dyn Job, args: &[Scalar<'_>]) -> Outcome {
    require(job.io().may_read_clock, "sleep")?;
    let seconds @ 0.0.. = args[0].float() else {
        return Err(Fault::Message(format!("cannot sleep for {} seconds", args[0])));
    };
    if matches!(job.io().journal, Some(Journal::Replay { .. })) {
        return Ok(Scalar::Unit);
    }
    job.io().flush()?;
    let (start, whole) = (Instant::now(), Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    // The naps are counted, not timed, so the fuel is the same in every run.
    let mut paid = Duration::ZERO;
    while paid < whole {
        let nap = NAP.min(whole - paid);
        job.spend(nap.as_micros() as usize * BYTES_PER_MICROSECOND)?;
        paid += nap;
        std::thread::sleep(paid.saturating_sub(start.elapsed()));
        job.poll()?;
    }
    Ok(Scalar::Unit)
}

pub(super) fn unix_time(io: &Io) -> Result<f64, Fault> {
    io.require_clock()?;
    Ok(match SystemTime::UNIX_EPOCH.elapsed() {
        Ok(since) => since.as_secs_f64(),
        Err(before) => -before.duration().as_secs_f64(),
    })
}
