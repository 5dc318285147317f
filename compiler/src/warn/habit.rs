//! What means one thing in another language, and something else here.

use gradvm_runtime::ops::{Arithmetic, Comparison};
use hashbrown::HashSet;

use super::file::File;
use super::names::{Definition, Names, Role};
use super::{Found, Kind, walk};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::grad::lexer::Kind as Token;
use crate::syntax::{Expr, ExprKind, Intrinsic, Lambda, Operator};

pub fn find<'a>(file: &File<'a>, names: &Names<'a>, found: &mut Found) {
    let mut warn = |warning: Option<Diagnostic>| warning.into_iter().for_each(|it| found.add(Kind::Habit, it));
    (0..file.tokens.len().saturating_sub(2)).for_each(|at| warn(double_minus(file, at)));
    let updates = |body: &'a Expr<'a>, warn: &mut dyn FnMut(Option<Diagnostic>)| {
        walk::results(body, &mut |last| warn(assignment(last).filter(|_| is_update(file, names, last))));
    };
    updates(file.body, &mut warn);
    let mut answers = HashSet::new();
    walk::all(file.body, |expr, _| match expr.kind {
        ExprKind::Lambda(it) if it.result.is_some_and(|ty| file.text(ty.span).starts_with("Bool")) => {
            answers.insert(if let ExprKind::Block(_, last) = it.body.kind { last.span } else { it.body.span });
        }
        ExprKind::Lambda(it) => updates(&it.body, &mut warn),
        // Nobody wants an answer that is a Bool or `()`, unless they say so.
        ExprKind::If(arms, None) if !answers.contains(&expr.span) => arms.iter().for_each(|arm| {
            let last = if let ExprKind::Block(_, last) = arm.body.kind { last } else { &arm.body };
            warn(assignment(last));
        }),
        ExprKind::Binary(..) => warn(chain(expr)),
        ExprKind::Slice([_, bounds @ ..]) => warn(bounds.iter().find_map(negative_bound)),
        ExprKind::Call(&Expr { kind: ExprKind::Var(name), span, .. }, args) => match names.meaning(span) {
            Some(&Definition { role: Role::Function(callee), .. }) => {
                args.iter().for_each(|arg| warn(named_argument(callee, arg)))
            }
            None if name == "regex" => warn(args.first().and_then(inserted_count)),
            _ => {}
        },
        _ => {}
    });
    for function in names.definitions.iter().filter(|it| it.reads > 0 && it.dropped_calls == it.reads) {
        let Role::Function(lambda) = function.role else { continue };
        let note = "no call of this function uses the answer";
        walk::results(&lambda.body, &mut |last| {
            warn(assignment(last).map(|warning| warning.with_related(function.name.span, note)));
        });
    }
}

/// The warning for `place = value`.
fn assignment(expr: &Expr<'_>) -> Option<Diagnostic> {
    let ExprKind::Binary(Operator::Equals, place, _) = expr.kind else { return None };
    matches!(place.kind, ExprKind::Var(_) | ExprKind::Member(..) | ExprKind::Apply(Intrinsic::Index, _))
        .then(|| Diagnostic::new(expr.span, "this `=` compares, and assigns nothing").with_help("`:=` assigns"))
}

/// Whether it is like `n = n + 1`, which is of no use as a question.
fn is_update(file: &File<'_>, names: &Names<'_>, expr: &Expr<'_>) -> bool {
    let ExprKind::Binary(Operator::Equals, place, mut value) = expr.kind else { return false };
    // A parameter cannot be assigned, and its function can be asked about any value.
    if matches!((place.kind, names.meaning(place.span).map(|it| it.role)), (ExprKind::Var(_), Some(Role::Parameter(_))))
    {
        return false;
    }
    let is_place = |operand: &Expr<'_>| file.text(operand.span) == file.text(place.span);
    match value.kind {
        ExprKind::Not(operand) => return is_place(operand),
        ExprKind::Binary(Operator::Arithmetic(Arithmetic::Mul | Arithmetic::Div), left, right) => {
            return is_place(left) && !is_place(right);
        }
        _ => {}
    }
    while let ExprKind::Binary(Operator::Arithmetic(operation @ (Arithmetic::Add | Arithmetic::Sub)), left, right) =
        value.kind
    {
        if is_place(left) || (operation == Arithmetic::Add && is_place(right)) {
            return true;
        }
        value = left;
    }
    false
}

/// Python's `f(verbose = verbose)`.
fn named_argument(callee: &Lambda<'_>, arg: &Expr<'_>) -> Option<Diagnostic> {
    let ExprKind::Binary(Operator::Equals, &Expr { kind: ExprKind::Var(name), .. }, _) = arg.kind else { return None };
    let is_optional = callee.params.iter().any(|param| param.name.text == name && param.default.is_some());
    is_optional.then(|| {
        Diagnostic::new(arg.span, format!("this `=` compares, and does not name the parameter `{name}`"))
            .with_help("arguments go in order, without names; `==` says that a comparison is meant")
    })
}

fn negative_bound(bound: &Expr<'_>) -> Option<Diagnostic> {
    matches!(bound.kind, ExprKind::Constant(Constant::Int(..0))).then(|| {
        Diagnostic::new(bound.span, "a negative bound counts as 0, and not from the end")
            .with_help("count from `length(…)`")
    })
}

/// `regex("[0-9]{4}")`
fn inserted_count(pattern: &Expr<'_>) -> Option<Diagnostic> {
    let ExprKind::Interpolation(pieces) = pattern.kind else { return None };
    let count = pieces.iter().find(|piece| matches!(piece.kind, ExprKind::Constant(Constant::Int(_))))?;
    let warning = Diagnostic::new(count.span, "these braces insert the number, so the pattern has no count");
    Some(warning.with_help(r#"write the pattern as a raw string, in `"""…"""`"#))
}

/// `a = b = c`. A chain of orders is a type error.
fn chain(expr: &Expr<'_>) -> Option<Diagnostic> {
    let is_equality = |expr: &Expr<'_>| {
        matches!(expr.kind, ExprKind::Binary(Operator::Equals | Operator::Compare(Comparison::Eq | Comparison::Ne), ..))
    };
    let ExprKind::Binary(_, left, _) = expr.kind else { return None };
    (is_equality(expr) && is_equality(left) && left.span.start == expr.span.start).then(|| {
        Diagnostic::new(expr.span, "comparisons do not chain: the second one is given the Bool of the first")
            .with_help("join two comparisons with `&&`, or put the first in parentheses; `:=` assigns")
    })
}

/// A comment of Lua or SQL, or C's decrement.
fn double_minus(file: &File<'_>, at: usize) -> Option<Diagnostic> {
    let [first, second, next] = [at, at + 1, at + 2].map(|at| file.tokens[at]);
    if (first.kind, second.kind) != (Token::Minus, Token::Minus) || first.span.end != second.span.start {
        return None;
    }
    let follows_operand = at > 0 && file.tokens[at - 1].span.end == first.span.start;
    let is_sign = next.span.start == second.span.end && (next.kind == Token::Number || follows_operand);
    (!is_sign).then(|| {
        Diagnostic::new(first.span.to(second.span), "`--` is two minus signs")
            .with_help("a comment starts with `#`, and `n -= 1` counts down")
    })
}
