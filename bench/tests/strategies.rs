//! Runs the study of cast strategies on a shell script that stands in for `gradvm compare --perf`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

/// A start takes 1 ms. A step takes 100 ns, but under D 300 ns with `fresh` and 120 ns with `memo`.
const MOCK: &str = r#"#!/bin/sh
comparable=true
case $3 in *tail-bool.grad) comparable=false ;; esac
for input; do :; done
read steps < "$input"
rows=
for mode in fresh memo ahead; do for semantics in lazy-ud eager-ud lazy-d eager-d; do
  case $mode-$semantics in fresh-*-d) cost=300 ;; memo-*-d) cost=120 ;; *) cost=100 ;; esac
  time=$((1000000 + steps * cost))e-9
  rows="$rows,{\"semantics\":\"$semantics\",\"coercions\":\"$mode\",\"median_seconds\":$time,
    \"low_seconds\":$time,\"high_seconds\":$time,\"generated\":0,\"wrappers\":$steps}"
done; done
echo "{\"rows\":[${rows#,}],\"ratios\":[{\"comparable\":$comparable}]}"
"#;

#[test]
fn the_page_says_what_was_measured() {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("strategies-{}", std::process::id()));
    fs::create_dir_all(&directory).unwrap();
    let study = |script: &str| {
        fs::write(directory.join("gradvm"), script).unwrap();
        fs::set_permissions(directory.join("gradvm"), fs::Permissions::from_mode(0o755)).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm-strategies"));
        command.current_dir(&directory).args(["--gradvm", "gradvm", "--output", "."]).output().unwrap().status.code()
    };

    assert_eq!(study("#!/bin/sh\nexit 2\n"), Some(2));
    assert!(!directory.join("strategies.md").exists());

    assert_eq!(study(MOCK), Some(1));
    let page = fs::read_to_string(directory.join("strategies.md")).unwrap();
    for expected in [
        "| D / UD | 3.000 | 1.200 | 1.000 | at most 1.1: **missed** |",
        "| eager / lazy | 1.000 | 1.000 | 1.000 | at most 1.1: met |",
        "**`tail-bool` is left out:** the semantics give different outcomes",
        "Choose UD if casts dominate",
        "Choose `ahead` for a long run",
        "Under `memo` the cost does not grow",
        "| `height-8` | 300 / 100 | 120 / 100 | 100 / 100 | 1.0 / 1.0 |",
    ] {
        assert!(page.contains(expected), "no {expected:?} in\n{page}");
    }
    let plots: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("![")?.split_once("](")).collect();
    assert_eq!(plots.len(), 5);
    for (title, path) in plots {
        assert!(fs::read_to_string(directory.join(path.trim_end_matches(')'))).unwrap().contains(title));
    }
    fs::remove_dir_all(&directory).unwrap();
}
