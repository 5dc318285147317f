//! Indentation that contradicts the parse. Only a layout that suggests another reading counts, and none that is just odd.

use super::file::File;
use super::{Found, Kind, walk};
use crate::diagnostic::Diagnostic;
use crate::grad::lexer::Kind as Token;
use crate::syntax::{Arm, Expr, ExprKind, Statement};

/// How many bodies that end in one place are looked at.
const MOST_BODIES: usize = 16;

pub fn find(file: &File<'_>, found: &mut Found) {
    let mut warn = |warning: Option<Diagnostic>| warning.into_iter().for_each(|it| found.add(Kind::Indentation, it));
    (0..file.tokens.len() - 1).for_each(|at| warn(value_after_return(file, at)));
    walk::all(file.body, |expr, _| match expr.kind {
        ExprKind::Block(statements, result) => {
            // The reader makes up a `()` for a block that ends in a definition.
            let last = (result.span != expr.span).then_some(Statement::Do(result));
            let later = statements.iter().skip(1).chain(&last);
            statements.iter().zip(later).for_each(|(first, second)| warn(stray_line(file, first, second)));
        }
        ExprKind::If([.., last], None) => warn(stray_else(file, last)),
        _ => {}
    });
}

fn value_after_return(file: &File<'_>, at: usize) -> Option<Diagnostic> {
    let (word, next) = (file.tokens[at], file.tokens[at + 1]);
    if word.kind != Token::Return || next.indent.is_none() || !next.kind.starts_statement() {
        return None;
    }
    let before = file.kind_before(at);
    let is_statement = file.starts_line(at) && !matches!(before, Some(Token::Then | Token::Else | Token::Equal));
    // After `| p => if c then return`, a deeper line may just line up with the `if`.
    let mut line = file.tokens[file.line_start(at)..at].iter().rev().take(100);
    let may_line_up = matches!(before, Some(Token::Then | Token::Else))
        && line.any(|token| matches!(token.kind, Token::Bar | Token::Do | Token::Try | Token::Catch));
    let seems_taken =
        (file.is_deeper(at + 1, at) && !may_line_up) || (is_statement && file.indent(at) == file.indent(at + 1));
    (seems_taken && before != Some(Token::Dot)).then(|| {
        Diagnostic::new(next.span, "this line is not the value of the `return` above it")
            .with_related(word.span, "this returns `()`")
            .with_help("start the value on the line of the `return`")
    })
}

fn first_token(file: &File<'_>, statement: &Statement<'_>) -> Option<usize> {
    let start = match *statement {
        Statement::Do(expr) => return Some(file.first_token(expr)),
        Statement::Let([first, ..]) | Statement::LetRec([first, ..]) | Statement::Var(first) => {
            (!first.name.text.starts_with('#')).then(|| first.name.span.start.min(first.value.span.start))?
        }
        Statement::Destructure(it) if it.value.span != it.pattern.span => it.pattern.span.start,
        _ => return None,
    };
    Some(file.token_after(start, &[Token::Let, Token::Var, Token::Rec]))
}

/// `expr`, the body that it ends in, the body that that one ends in, and so on.
fn endings<'a>(expr: &'a Expr<'a>) -> impl Iterator<Item = &'a Expr<'a>> {
    let inner = |outer: &&'a Expr<'a>| {
        let inner = match outer.kind {
            ExprKind::If([.., last], otherwise) => otherwise.unwrap_or(&last.body),
            ExprKind::Lambda(lambda) => &lambda.body,
            ExprKind::Assign(_, value) | ExprKind::SetField(_, _, value) | ExprKind::Return(value) => value,
            ExprKind::Block(_, result) if result.span.end == outer.span.end => result,
            _ => return None,
        };
        Some(inner)
    };
    std::iter::successors(Some(expr), inner).take(MOST_BODIES)
}

/// A statement that is laid out as a part of the one before it.
fn stray_line<'a>(file: &File<'a>, first: &Statement<'a>, second: &Statement<'a>) -> Option<Diagnostic> {
    use Token::*;
    let (start, next) = (first_token(file, first)?, first_token(file, second)?);
    if !file.starts_line(next) || !file.is_deeper(next, start) || matches!(file.kind_before(next)?, In | Return) {
        return None;
    }
    let value = match *first {
        Statement::Do(expr) => expr,
        Statement::Let([.., last]) | Statement::LetRec([.., last]) | Statement::Var(last) => &last.value,
        Statement::Destructure(it) => &it.value,
        _ => return None,
    };
    let bodies = endings(value).map(|body| file.first_token(body)).filter(|&body| body > start);
    let bodies = bodies.filter(|&body| matches!(file.kind_before(body), Some(Then | Else | Equal | FatArrow | Assign)));
    let bodies: Vec<usize> = bodies.collect();
    let lines_up = |&&body: &&usize| {
        file.starts_line(body) && file.is_deeper(body, start) && file.indent(next).starts_with(file.indent(body))
    };
    let token = file.tokens[next];
    let body = match bodies.iter().rfind(lines_up) {
        Some(&body) => body,
        // A statement in the middle of a line gives nothing to measure by.
        None if !file.starts_line(start) => return None,
        None if matches!(token.kind, Minus | OpenParen | OpenBracket | OpenBrace | Less) => {
            let sign = file.text(token.span);
            let message = format!("this line is indented as if it went on, but its `{sign}` starts a new statement");
            let help = format!("put the `{sign}` at the end of the line above, or the whole expression in parentheses");
            return Some(Diagnostic::new(token.span, message).with_help(help));
        }
        None if matches!(value.kind, ExprKind::If(..) | ExprKind::Lambda(_)) && file.kind_before(next)? != End => {
            *bodies.first()?
        }
        None => return None,
    };
    let opening = file.tokens[body - 1].span;
    let word = file.text(opening);
    let warning =
        Diagnostic::new(token.span, format!("this line is indented as if it were under the `{word}`, but is not"));
    Some(
        warning
            .with_related(opening, "this takes only one expression")
            .with_help("put the lines in `do … end`, or indent this one less"),
    )
}

/// An `else` that lines up with the `if` of `arm`, which has none, since an `if` inside that one has taken it.
fn stray_else<'a>(file: &File<'a>, arm: &'a Arm<'a>) -> Option<Diagnostic> {
    let outer = file.first_token(&arm.test).checked_sub(1)?;
    endings(&arm.body).find_map(|inner| {
        let ExprKind::If(arms, otherwise) = inner.kind else { return None };
        let own = file.token_at(inner.span.start);
        let leads_line = file.line_start(outer) + usize::from(file.kind_before(outer) == Some(Token::Else)) == outer;
        let is_apart = file.is_deeper(own, outer) || (leads_line && file.line_start(own) == file.line_start(outer));
        let later_arms = arms.iter().skip(1).map(|arm| file.first_token(&arm.test).saturating_sub(2));
        let mut words = later_arms.chain(otherwise.map(|body| file.first_token(body).saturating_sub(1)));
        let word = words.find(|&word| is_apart && file.starts_line(word) && file.indent(word) == file.indent(outer))?;
        let warning =
            Diagnostic::new(file.tokens[word].span, "this `else` lines up with one `if`, but belongs to another");
        Some(
            warning
                .with_related(file.tokens[own].span, "it belongs to this one")
                .with_help("put the inner `if` in `do … end`"),
        )
    })
}
