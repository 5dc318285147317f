//! A value that is dropped, though nothing else comes of its expression.

use gradvm_runtime::ops::Comparison;

use super::file::File;
use super::names::{Names, Role};
use super::{Found, Kind, walk};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Expr, ExprKind, Intrinsic, Operator};

/// Predefined functions that change nothing, and that nobody calls to see whether they fail.
#[rustfmt::skip]
const ONLY_ANSWER: &[&str] = &[
    "abs", "ceil", "clamp", "concat", "copy", "enumerate", "fixed", "flatten", "float",
    "floor", "int", "join", "length", "lower", "max", "merge", "min", "pad_left", "pad_right",
    "repeat", "replace", "reverse_text", "reversed", "round", "slice", "sorted", "split", "sqrt", "string",
    "substring", "sum", "trim", "trim_left", "trim_right", "unique", "upper", "zip",
];

const COPY_HELP: &str = "it gives a new value and changes nothing; keep that with `let` or `:=`";

pub fn find<'a>(file: &File<'a>, names: &Names<'a>, found: &mut Found) {
    walk::all(file.body, |expr, setting| {
        // An operation in a `try` may be there to see whether it fails.
        let cannot_fail = matches!(expr.kind, ExprKind::Var(_) | ExprKind::Lambda(_));
        if setting.is_dropped
            && (cannot_fail || !setting.is_tried)
            && let Some(warning) = dropped(file, names, expr)
        {
            found.add(Kind::DroppedValue, warning);
        }
    });
}

fn dropped<'a>(file: &File<'a>, names: &Names<'a>, expr: &'a Expr<'a>) -> Option<Diagnostic> {
    let warning = || Diagnostic::new(expr.span, "this value is dropped, and nothing else comes of it");
    let first = file.token_at(expr.span.start);
    let help = match expr.kind {
        ExprKind::Constant(Constant::Unit) => return None,
        // The right side is reported.
        ExprKind::Binary(Operator::And | Operator::Or | Operator::OrElse, ..) => return None,
        ExprKind::Constant(_) | ExprKind::Negate(_) | ExprKind::Binary(..)
            if file.text(expr.span).starts_with('-') && file.starts_line(first) =>
        {
            "a line that starts with `-` is a new statement; to subtract, put the `-` at the end of the line above"
        }
        ExprKind::Var(name) if name.starts_with('#') => return None,
        ExprKind::Var(name) => {
            let role = names.meaning(expr.span).map(|it| it.role);
            if !matches!(role, Some(Role::Function(_))) && (role.is_some() || !is_predefined(name)) {
                return Some(warning());
            }
            let arguments = if matches!(role, Some(Role::Function(it)) if it.params.is_empty()) { "" } else { "…" };
            let warning = Diagnostic::new(expr.span, format!("`{name}` is not called"));
            return Some(warning.with_help(format!("to call it, write `{name}({arguments})`")));
        }
        ExprKind::Update(..) => {
            "`with` makes a changed copy, and the record stays as it is; keep the copy with `let` or `:=`"
        }
        ExprKind::Binary(Operator::Equals | Operator::Compare(Comparison::Eq), ..) => "this compares; `:=` assigns",
        ExprKind::Constant(Constant::String(_)) if file.text(expr.span).starts_with(r#"""""#) => {
            "a comment starts with `#`"
        }
        ExprKind::Constant(Constant::String(_)) | ExprKind::Interpolation(_) => "to show it, use `print`",
        ExprKind::Member(..) => "if it is a function, call it with `()`",
        ExprKind::Call(&Expr { kind: ExprKind::Var(name), span, .. }, args) => {
            let only_answers = match names.meaning(span).map(|it| it.role) {
                Some(Role::Function(it)) => matches!(it.body.kind, ExprKind::Update(..)) && is_inert(&it.body, 0),
                Some(_) => false,
                // Its test may have effects.
                None if let ("filter", [_, test]) = (name, args) => {
                    matches!(test.kind, ExprKind::Lambda(it) if is_inert(&it.body, 0))
                }
                None => ONLY_ANSWER.contains(&name),
            };
            let warning = || Diagnostic::new(expr.span, format!("the result of `{name}` is dropped"));
            return only_answers.then(|| warning().with_help(COPY_HELP));
        }
        ExprKind::Constant(_) | ExprKind::Negate(_) | ExprKind::Not(_) | ExprKind::Binary(..) => return Some(warning()),
        ExprKind::Lambda(_) | ExprKind::Field(..) | ExprKind::Slice(_) => return Some(warning()),
        ExprKind::Apply(Intrinsic::Index, _) => return Some(warning()),
        _ => return is_inert(expr, 0).then(warning),
    };
    Some(warning().with_help(help))
}

fn is_predefined(name: &str) -> bool {
    crate::grad::rules().prelude.iter().any(|it| it.0 == name) || crate::library::find(name).is_some()
}

/// Whether it only builds a value. What lies deep is taken to do more.
fn is_inert<'a>(expr: &'a Expr<'a>, depth: usize) -> bool {
    use ExprKind::*;
    let mut holds = depth < 8
        && (matches!(
            expr.kind,
            Constant(_) | Var(_) | Interpolation(_) | Format(..) | Binary(..) | Negate(_) | Not(_)
        ) || matches!(expr.kind, Tuple(_) | Record(_) | Update(..) | Array(_) | Map(_) | Field(..) | Member(..))
            || matches!(expr.kind, Struct(..) | Apply(Intrinsic::Index, _)));
    if holds {
        walk::children(expr, &mut |child, _| holds = holds && is_inert(child, depth + 1));
    }
    holds
}
