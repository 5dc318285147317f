//! Whether a version behaved as the typed program did.

use std::process::ExitStatus;

use gradvm_driver::exit_code::REJECTED;
use gradvm_driver::{Source, printable};
use gradvm_runtime::builtins::Dialect;

use crate::table::excerpt;
use crate::timing::Timed;

const TIME_LINE: &[u8] = b"time (sec): ";
const DYN_RESULT: &[u8] = b"Dynamic : ?\n";
const RESULT_KINDS: [&str; 9] = ["Int", "Float", "Char", "Bool", "Unit", "Function", "Tuple", "GReference", "GVector"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Same,
    Rejected,
    Differs,
    TimedOut,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Status::Same => "ok",
            Status::Rejected => "rejected",
            Status::Differs => "differs",
            Status::TimedOut => "timed-out",
        }
    }
}

/// What sets `run` apart from `typed`, if anything does.
pub fn fault(source: &Source, typed: &Timed, run: &Timed) -> Option<(Status, String)> {
    if run.status.is_none() {
        return Some((Status::TimedOut, format!("it was stopped after {:.1} s", run.elapsed.as_secs_f64())));
    }
    if run.status != typed.status || error(source, run) != error(source, typed) {
        let rejected = run.status.and_then(|status| status.code()) == Some(REJECTED.into());
        return Some(match report(run) {
            Some(report) if rejected => (Status::Rejected, excerpt(report, 200)),
            _ => (Status::Differs, format!("it ends with {}", ending(run))),
        });
    }
    let (expected, found) = (lines(source.dialect, &typed.stdout), lines(source.dialect, &run.stdout));
    let mut pairs = expected.map(Some).chain([None]).zip(found.map(Some).chain([None])).zip(1_u64..);
    let agree = |expected: Option<&[u8]>, found: Option<&[u8]>| {
        expected == found || (source.dialect == Dialect::Grift && expected.zip(found).is_some_and(became_dyn))
    };
    let ((expected, found), number) = pairs.find(|&((expected, found), _)| !agree(expected, found))?;
    let show = |line: Option<&[u8]>| {
        line.map_or("nothing".into(), |line| format!("`{}`", excerpt(&String::from_utf8_lossy(line), 60)))
    };
    Some((Status::Differs, format!("line {number} of its output is {} instead of {}", show(found), show(expected))))
}

pub fn ending(run: &Timed) -> String {
    let code = |status: ExitStatus| status.code().map_or(status.to_string(), |code| format!("exit code {code}"));
    let how = run.status.map(code).unwrap_or_default();
    report(run).map_or(how.clone(), |report| format!("{how}: {}", excerpt(report, 200)))
}

fn report(run: &Timed) -> Option<&str> {
    let failed = run.status.is_some_and(|status| !status.success());
    run.stderr.lines().filter(|_| failed).find_map(|line| line.strip_prefix("error: "))
}

/// The message of the error, up to any position in the file, since those move when types are erased.
fn error<'a>(source: &Source, run: &'a Timed) -> Option<&'a str> {
    report(run)?.split(&format!("{}:", printable(&source.name))).next()
}

/// The lines of the output, without the figures of Grift's `time`.
fn lines(dialect: Dialect, output: &[u8]) -> impl Iterator<Item = &[u8]> {
    output.split_inclusive(|&byte| byte == b'\n').map(move |line| {
        let figure = line.iter().rev().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'\n')).count();
        let before = &line[..line.len() - figure];
        if dialect == Dialect::Grift && before.ends_with(TIME_LINE) { before } else { line }
    })
}

/// A result line may follow other output that did not end its line.
fn became_dyn((expected, found): (&[u8], &[u8])) -> bool {
    let result = found.strip_suffix(DYN_RESULT).and_then(|before| expected.strip_prefix(before));
    result.is_some_and(|it| RESULT_KINDS.iter().any(|kind| it.starts_with(format!("{kind} : ").as_bytes())))
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn status(dialect: Dialect, typed: (i32, &str, &str), version: (i32, &str, &str)) -> &'static str {
        let timed = |(code, stdout, stderr): (i32, &str, &str)| Timed {
            peak_bytes: None,
            status: Some(ExitStatus::from_raw(code << 8)),
            stdout: stdout.into(),
            stderr: stderr.into(),
            cpu_seconds: 1.0,
            elapsed: Default::default(),
        };
        let source = Source::new("f", String::new(), dialect, None);
        fault(&source, &timed(typed), &timed(version)).map_or(Status::Same, |(status, _)| status).name()
    }

    #[test]
    fn endings_are_compared_without_positions() {
        let blame = (1, "", "error: blame `f:1:20`");
        assert_eq!(status(Dialect::Grad, blame, (1, "", "error: blame `f:1:14`")), "ok");
        assert_eq!(status(Dialect::Grad, blame, (1, "", "error: overflow")), "differs");
        assert_eq!(status(Dialect::Grad, (0, "", ""), (3, "", "error: too large")), "rejected");
        assert_eq!(status(Dialect::Grad, (0, "", ""), (3, "", "")), "differs");
    }

    #[test]
    fn only_the_type_of_a_grift_result_may_change() {
        let typed = (0, "7Int : 1\n", "");
        assert_eq!(status(Dialect::Grift, typed, (0, "7Dynamic : ?\n", "")), "ok");
        assert_eq!(status(Dialect::Grift, typed, (0, "8Dynamic : ?\n", "")), "differs");
        assert_eq!(status(Dialect::Grift, typed, (0, "7Int : 2\n", "")), "differs");
        assert_eq!(status(Dialect::Grad, typed, (0, "7Dynamic : ?\n", "")), "differs");
    }
}
