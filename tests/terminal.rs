//! What changes when a standard stream is a terminal.

#![cfg(all(feature = "cli", target_os = "linux"))]

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::fd::FromRawFd;
use std::process::Command;
use std::ptr::{null, null_mut};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// Runs a snippet on a new pseudo-terminal until it has shown one line, and gives that line.
fn first_line(source: &str, environment: &[(&str, &str)]) -> String {
    first_line_of(&["run", "-e", source], environment)
}

fn first_line_of(args: &[&str], environment: &[(&str, &str)]) -> String {
    let (mut screen, mut terminal) = (0, 0);
    // SAFETY: the first two pointers are to live integers, and the others may be null.
    assert_eq!(unsafe { libc::openpty(&mut screen, &mut terminal, null_mut(), null(), null()) }, 0);
    // SAFETY: both descriptors were just opened, and nothing else owns them.
    let (screen, terminal) = unsafe { (File::from_raw_fd(screen), File::from_raw_fd(terminal)) };
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
    command.args(args).env_clear().envs(environment.iter().copied());
    let mut child = command.stdout(terminal.try_clone().unwrap()).stderr(terminal).spawn().unwrap();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(BufReader::new(screen).lines().next()));
    let line = receiver.recv_timeout(Duration::from_secs(20));
    child.kill().unwrap();
    child.wait().unwrap();
    line.expect("a line in time").expect("a line").unwrap()
}

#[test]
fn a_line_is_shown_while_the_program_runs_on() {
    assert_eq!(first_line("print(\"started\")\nwhile True do () end", &[]), "started");
}

#[test]
fn a_report_is_coloured_unless_the_environment_says_no() {
    for environment in [("TERM", "xterm"), ("NO_COLOR", "")] {
        assert!(first_line("1 / 0", &[environment]).starts_with("\x1b["), "{environment:?}");
    }
    for environment in [("TERM", "dumb"), ("NO_COLOR", "1")] {
        assert_eq!(first_line("1 / 0", &[environment]), "error: division by zero");
    }
}

#[test]
fn source_takes_the_colour_of_the_innermost_cast() {
    let args = ["check", "--casts", "-e", "((1 : Dyn) : Bool)"];
    let coloured = "1 | \x1b[33m(\x1b[0m\x1b[32m(1 : Dyn)\x1b[0m\x1b[33m : Bool)\x1b[0m";
    assert_eq!(first_line_of(&args, &[("TERM", "xterm")]), coloured);
    assert_eq!(first_line_of(&args, &[("NO_COLOR", "1")]), "1 | ((1 : Dyn) : Bool)");
}
