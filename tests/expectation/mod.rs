//! Checks that a script does what it states, in both tiers with and without the optimizer and on the reference
//! machines, with and without collector stress.
//!
//! A script states what it does in comments of the form `# key: value`, or `; key: value` in `.grift`:
//!
//! | key | value |
//! | --- | --- |
//! | `prints` | the next line of standard output; together they are all of it |
//! | `error` | the next piece of text that standard error has; without any, it is empty |
//! | `blame` | the label that is blamed, with `FILE` for the script's path; the exit code is then 1 |
//! | `exit` | the exit code, if it is not 0 |
//! | `warning` | lines, on one of which `gradvm check` warns; or `none`. The script is then checked, and not run. |
//! | `stdin` | the next line of standard input |
//! | `flags` | more flags for `gradvm run` |
//! | `semantics` | `all`, to run under each; `# key[lazy-d eager-d]: value` then holds only for those named |
//! | `stress` | `no`, for a script that would take too long with a collection at every allocation |
//! | `reference` | `no`, for a script that would take too long on the reference machines; `casts`, for one with recursive casts, which they then run under `simple` and `wf2` |
//!
//! Only `prints` may follow code on its line, since a report shows that line and would match itself.

use std::fs;
use std::path::Path;

use crate::common::{Finished, SEMANTICS, command, finish, finish_with_warnings};

/// After code, a comment that starts with any other word is prose.
const KEYS: [&str; 10] =
    ["prints", "warning", "error", "blame", "exit", "stdin", "flags", "semantics", "stress", "reference"];

#[derive(Default)]
struct Expectation {
    stdout: String,
    errors: Vec<String>,
    warnings: Vec<String>,
    blame: Option<String>,
    code: i32,
    stdin: String,
    flags: Vec<String>,
    all_semantics: bool,
    no_stress: bool,
    no_reference: bool,
    recursive_casts: bool,
}

impl Expectation {
    fn read(path: &str, text: &str, semantics: Option<&str>) -> Expectation {
        let marker = if path.ends_with(".grift") { "; " } else { "# " };
        let mut expected = Expectation::default();
        for (code, comment) in text.lines().filter_map(|line| line.split_once(marker)) {
            let Some((head, value)) = comment.split_once(':') else { continue };
            let value = value.strip_prefix(' ').unwrap_or(value).replace("FILE", path);
            let (key, only) = head.strip_suffix(']').and_then(|head| head.split_once('[')).unwrap_or((head, ""));
            assert!(only.split_whitespace().all(|name| SEMANTICS.contains(&name)), "{path}: no semantics `{only}`");
            if !only.is_empty() && !only.split_whitespace().any(|name| Some(name) == semantics) {
                continue;
            }
            match (key, value.as_str()) {
                ("prints", _) => expected.stdout += &(value + "\n"),
                _ if !key.bytes().all(|byte| byte.is_ascii_lowercase()) => {}
                _ if !code.trim().is_empty() && !KEYS.contains(&key) => {}
                _ if !code.trim().is_empty() => panic!("{path}: `{key}` needs a line of its own"),
                ("error", _) => expected.errors.push(value),
                ("warning", _) => expected.warnings.push(value),
                ("blame", _) => (expected.code, expected.blame) = (1, Some(value)),
                ("exit", _) => expected.code = value.parse().expect("an exit code"),
                ("stdin", _) => expected.stdin += &(value + "\n"),
                ("flags", _) => expected.flags.extend(value.split_whitespace().map(String::from)),
                ("semantics", "all") => expected.all_semantics = true,
                ("stress", "no") => expected.no_stress = true,
                ("reference", "no") => expected.no_reference = true,
                ("reference", "casts") => expected.recursive_casts = true,
                _ => panic!("{path}: `{comment}` is no expectation"),
            }
        }
        expected
    }

    fn reports_error(&self) -> bool {
        self.blame.is_some() || !self.errors.is_empty()
    }

    fn check(&self, got: &Finished) -> Result<(), String> {
        if got.code != Some(self.code) {
            return Err(format!("expected exit code {}", self.code));
        }
        if got.stdout != self.stdout {
            return Err(format!("expected the output\n{}", self.stdout));
        }
        if !self.reports_error() && !got.stderr.is_empty() {
            return Err("expected no error".into());
        }
        if let Some(label) = &self.blame
            && !got.stderr.starts_with(&format!("error: blame `{label}`\n"))
        {
            return Err(format!("expected blame `{label}`"));
        }
        let mut rest = got.stderr.as_str();
        for piece in &self.errors {
            rest = rest.split_once(piece).ok_or_else(|| format!("expected the error to go on with: {piece}"))?.1;
        }
        Ok(())
    }
}

fn check_under(folder: &Path, path: &str, text: &str, semantics: Option<&str>) -> Result<(), String> {
    let expected = Expectation::read(path, text, semantics);
    let mut first_report: Option<String> = None;
    let engines = [
        ("--jit=off", "--optimize=off"),
        ("--jit=off", "--optimize=on"),
        ("--jit=always", "--optimize=off"),
        ("--jit=always", "--optimize=on"),
        ("--jit=foreground", "--optimize=off"),
        ("--jit=foreground", "--optimize=on"),
        ("--engine=reference", "--optimize=off"),
    ];
    for ((engine, optimize), stress) in
        [false, true].into_iter().flat_map(|stress| engines.map(|engine| (engine, stress)))
    {
        // Few scripts get hot, so with the JIT in the foreground, most would only repeat the interpreter's run.
        if engine == "--jit=foreground" && !path.contains("/hot/") {
            continue;
        }
        if (stress && expected.no_stress) || (engine == "--engine=reference" && expected.no_reference) {
            continue;
        }
        let mut args = vec!["run", path, engine, optimize];
        args.extend(stress.then_some("--gc-stress"));
        // Of the semantics that can cast recursive types, `simple` blames as D does, and `wf2` as UD does.
        let semantics = match semantics {
            _ if engine != "--engine=reference" || !expected.recursive_casts => semantics,
            Some("lazy-ud" | "eager-ud") => Some("wf2"),
            _ => Some("simple"),
        };
        args.extend(semantics.iter().flat_map(|name| ["--semantics", name]));
        args.extend(expected.flags.iter().map(String::as_str));
        let mut command = command(&args);
        command.current_dir(folder);
        let got = finish(command, &expected.stdin);
        let first = first_report.get_or_insert_with(|| got.stderr.clone());
        let same =
            if *first == got.stderr { Ok(()) } else { Err(format!("expected the interpreter's report\n{first}")) };
        expected.check(&got).and(same).map_err(|why| {
            let Finished { code, stdout, stderr } = got;
            format!("gradvm {}\n{why}\n-- exit code {code:?}\n-- stdout\n{stdout}-- stderr\n{stderr}", args.join(" "))
        })?;
    }
    Ok(())
}

/// Checks that a script has the warnings that it states, or none if it states none.
pub fn check_warnings(folder: &Path, path: &str) -> Result<(), String> {
    let text = fs::read_to_string(folder.join(path)).expect("a readable script");
    let (stated, mut command) = (Expectation::read(path, &text, None).warnings, command(&["check", path]));
    command.current_dir(folder);
    let got = finish_with_warnings(command, "");
    let report: Vec<&str> = got.stderr.lines().collect();
    let places = report.windows(2).filter(|pair| pair[0].starts_with("warning: "));
    let lines: Vec<&str> = places.filter_map(|pair| pair[1].rsplit(':').nth(1)).collect();
    let holds = match stated.iter().all(|it| it == "none") {
        true => lines.is_empty(),
        false => stated.iter().all(|choices| choices.split_whitespace().any(|line| lines.contains(&line))),
    };
    if holds && (stated.is_empty() || got.code == Some(0)) {
        return Ok(());
    }
    Err(format!("gradvm check {path}\nexpected warnings on the lines {stated:?}\n{}", got.stderr))
}

/// Runs the script at `path` from the working directory `folder`.
pub fn check_script(folder: &Path, path: &str) -> Result<(), String> {
    let text = fs::read_to_string(folder.join(path)).expect("a readable script");
    let expected = Expectation::read(path, &text, None);
    if !expected.warnings.is_empty() {
        check_warnings(folder, path)
    } else if expected.all_semantics {
        SEMANTICS.iter().try_for_each(|name| check_under(folder, path, &text, Some(name)))
    } else {
        check_under(folder, path, &text, None)
    }
}
