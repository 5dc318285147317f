//! Imports.

use gradvm_runtime::builtins::Dialect;

use super::outcome_of_files;

#[track_caller]
fn check(files: &[(&str, &str)], expected: &str) {
    assert_eq!(outcome_of_files(Dialect::Grad, files, |it| it.text(it.program.body), |it| &it.message), expected);
}

#[test]
fn each_module_runs_once_before_its_importers() {
    let main = r#"let x = 0; import "a" as a; import "b" as b; a.y + b.z"#;
    let files = [("main", main), ("a", r#"import "b" as b; let y = b.z; 7"#), ("b", "let z = 1; 8")];
    check(&files, "{z = 1; 8; y = z; 7; x = 0; Add(y, z)}");
}

#[test]
fn types_and_constructors_are_exported() {
    let main = r#"import "m" as M; λs : M.S. match s with | M.A => M.B(1) | M.B(_) => M.A end"#;
    let body = "fun if(CompareInt(Eq)(VariantCase(s), 0), NewVariant(1)(1), NewVariant(0)())";
    check(&[("main", main), ("m", "type S = A | B(Int)")], &format!("{{Unit; {body}}}"));
}

#[test]
fn errors_name_their_file() {
    let main = "import \"m\" as m\nlet mine = 1\nm._x; m.y; (1 : m.T); m";
    check(
        &[("main", main), ("m", "let _x = mine")],
        "main:3:3 `_x` is private to the module `m`\nmain:3:9 the module `m` has no member `y`\n\
         main:3:19 the module `m` has no type `T`\nmain:3:23 `m` is a module, not a value; write `m.member`\n\
         m:1:10 unknown name `mine`",
    );
    check(&[("main", r#"import "gone" as g; g.f((1 : g.T))"#)], "main:1:8 cannot read `gone`");
}

#[test]
fn cycles() {
    let files = [("main", r#"import "a" as a"#), ("a", r#"import "b" as b"#), ("b", r#"import "main" as m"#)];
    check(&files, "b:1:8 the imports form a cycle: main -> a -> b -> main");
}
