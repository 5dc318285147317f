use super::Spec;
use crate::types::TypeId;

/// What the value, of the type `int`, `float` or `str`, becomes.
fn formatted(ty: &str, value: &str, spec: &str) -> Result<String, String> {
    let spec = Spec::parse(spec)?;
    match ty {
        "int" => spec.suits(TypeId::INT).and_then(|()| spec.int(value.parse().unwrap())),
        "float" => spec.suits(TypeId::FLOAT).map(|()| spec.float(value.parse().unwrap())),
        _ => spec.suits(TypeId::STRING).map(|()| spec.text(value)),
    }
}

/// `cases.py` wrote the file. `FORMAT_CASES` names a longer one.
#[test]
fn formats_agree_with_python() {
    let longer = std::env::var_os("FORMAT_CASES").map(|path| std::fs::read_to_string(path).unwrap());
    let mut wrong = Vec::new();
    for line in longer.as_deref().unwrap_or(include_str!("cases.txt")).lines() {
        let [ty, value, spec, expected, _] = line.split('|').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let found = formatted(ty, value, spec);
        if found.as_deref().unwrap_or("error") != expected {
            wrong.push(format!("{line} {found:?}"));
        }
    }
    assert!(wrong.is_empty(), "{} differ:\n{}", wrong.len(), wrong[..wrong.len().min(20)].join("\n"));
}

#[test]
fn a_refusal_says_why() {
    for (ty, spec, message) in [
        ("int", "q", "`q` is not a type of format"),
        ("int", "5<<", "'<' is out of place"),
        ("int", ".f", "needs a precision"),
        ("int", "1000001", "width of a format can be at most 1000000"),
        ("float", ".99999999999999999999999f", "precision of a format can be at most"),
        ("int", ",x", "groups digits with `_`"),
        ("int", ".2", "`.2f` writes it with decimals"),
        ("float", "d", "is for an Int, not a Float"),
        ("str", ".2f", "is for a number, not a String"),
        ("str", "+", "'+' in a format is for a number"),
    ] {
        let error = formatted(ty, "1", spec).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn the_largest_precision_is_exact() {
    for (spec, length) in [(".1000000f", 1_000_002), (".1000000e", 1_000_006), (".1000000g", 57)] {
        assert_eq!(formatted("float", "0.1", spec).unwrap().len(), length);
    }
}
