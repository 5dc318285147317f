//! What changes when a standard stream is a terminal.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod pty;

/// Runs a snippet on a new pseudo-terminal until it has shown one line, and gives that line.
fn first_line(source: &str, environment: &[(&str, &str)]) -> String {
    first_line_of(&["run", "-e", source], environment)
}

fn first_line_of(args: &[&str], environment: &[(&str, &str)]) -> String {
    pty::Terminal::start(args, environment).wait_for("\r\n")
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
