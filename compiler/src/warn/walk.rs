//! A walk over the syntax tree that knows what becomes of each value.

use crate::quota::{self, cost};
use crate::syntax::{Expr, ExprKind, Name, Operator, Pattern, PatternKind, Sequence, Statement, TypeDefinition};
use crate::with_stack;

/// What becomes of the value of an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Used,
    Dropped,
    /// It is that of the expression around it.
    Passed,
}

#[derive(Clone, Copy)]
pub struct Setting {
    pub is_dropped: bool,
    /// Whether it is in the body of a `try`, where it may be meant to fail.
    pub is_tried: bool,
}

/// Presents every expression, each before those inside it.
pub fn all<'a>(body: &'a Expr<'a>, mut visit: impl FnMut(&'a Expr<'a>, Setting)) {
    descend(body, Setting { is_dropped: false, is_tried: false }, &mut visit);
}

fn descend<'a>(expr: &'a Expr<'a>, setting: Setting, visit: &mut dyn FnMut(&'a Expr<'a>, Setting)) {
    if !quota::spend(cost::STEP) {
        return;
    }
    visit(expr, setting);
    let tried = if let ExprKind::Try(attempt) = expr.kind { Some(&attempt.body) } else { None };
    children(expr, &mut |child, fate| {
        let is_dropped = fate == Fate::Dropped || (fate == Fate::Passed && setting.is_dropped);
        let is_tried = setting.is_tried || tried.is_some_and(|body| std::ptr::eq(body, child));
        with_stack(|| descend(child, Setting { is_dropped, is_tried }, visit));
    });
}

/// Presents the expressions that can give `expr` its value.
pub fn results<'a>(expr: &'a Expr<'a>, visit: &mut dyn FnMut(&'a Expr<'a>)) {
    match expr.kind {
        ExprKind::Block(..) | ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Try(_) => {
            children(expr, &mut |child, fate| {
                if fate == Fate::Passed {
                    with_stack(|| results(child, visit));
                }
            });
        }
        _ => visit(expr),
    }
}

/// Presents the expressions directly inside `expr`.
pub fn children<'a>(expr: &'a Expr<'a>, visit: &mut dyn FnMut(&'a Expr<'a>, Fate)) {
    use ExprKind::*;
    let mut used = |child| visit(child, Fate::Used);
    match expr.kind {
        Invalid | Constant(_) | Var(_) | Break | Continue => {}
        Assign(_, only) | Negate(only) | Not(only) | Field(only, _) | Member(only, _) => used(only),
        Instance(only, _) | Format(only, _) | Return(only) => used(only),
        Cast(cast) => used(&cast.value),
        Interpolation(parts) | Apply(_, parts) | Tuple(parts) | Array(parts) => parts.iter().for_each(used),
        Slice(parts) => parts.iter().for_each(used),
        Lambda(lambda) => lambda.params.iter().filter_map(|it| it.default).chain([&lambda.body]).for_each(used),
        Call(callee, args) => std::iter::once(callee).chain(args).for_each(used),
        Binary(Operator::And | Operator::Or | Operator::OrElse, first, second) | IfPresent(first, second) => {
            used(first);
            // A block after `&&` has to end in a Bool, wanted or not.
            visit(second, if matches!(second.kind, Block(..)) { Fate::Used } else { Fate::Passed });
        }
        Binary(_, first, second) | SetField(first, _, second) => [first, second].into_iter().for_each(used),
        Record(fields) | Struct(_, fields) => fields.iter().for_each(|field| used(&field.value)),
        Update(record, fields) => std::iter::once(record).chain(fields.iter().map(|it| &it.value)).for_each(used),
        Map(entries) => entries.iter().flat_map(|(key, value)| [key, value]).for_each(used),
        Match(subject, cases) => {
            used(subject);
            for case in cases {
                case.guard.iter().for_each(|guard| visit(guard, Fate::Used));
                visit(&case.body, Fate::Passed);
            }
        }
        Try(attempt) => [&attempt.body, &attempt.handler].into_iter().for_each(|half| visit(half, Fate::Passed)),
        If(arms, otherwise) => {
            for arm in arms {
                visit(&arm.test, Fate::Used);
                visit(&arm.body, Fate::Passed);
            }
            otherwise.into_iter().for_each(|body| visit(body, Fate::Passed));
        }
        Block(statements, result) => {
            statements.iter().for_each(|statement| in_statement(statement, visit));
            visit(result, Fate::Passed);
        }
        While(test, body) => {
            used(test);
            visit(body, Fate::Dropped);
        }
        For(each) => {
            match &each.over {
                Sequence::Range(from, to) => [from, to].into_iter().for_each(used),
                Sequence::Elements(elements) => used(elements),
            }
            visit(&each.body, Fate::Dropped);
        }
    }
}

pub fn in_statement<'a>(statement: &'a Statement<'a>, visit: &mut dyn FnMut(&'a Expr<'a>, Fate)) {
    match *statement {
        Statement::Let(all) | Statement::LetRec(all) => all.iter().for_each(|it| visit(&it.value, Fate::Used)),
        Statement::Var(binding) => visit(&binding.value, Fate::Used),
        Statement::Destructure(it) => visit(&it.value, Fate::Used),
        Statement::Types(declarations) => {
            for declaration in declarations {
                if let TypeDefinition::Struct(fields) = declaration.definition {
                    fields.iter().filter_map(|field| field.default).for_each(|default| visit(default, Fate::Used));
                }
            }
        }
        Statement::Import(_) => {}
        Statement::Do(expr) => visit(expr, Fate::Dropped),
    }
}

/// Presents the variables of a pattern. The reader limits its depth.
pub fn variables<'a>(pattern: &Pattern<'a>, visit: &mut dyn FnMut(Name<'a>)) {
    use PatternKind::*;
    match pattern.kind {
        Wildcard | Constant(_) => {}
        Variable(name) => visit(name),
        Typed(inner, _) => variables(inner, visit),
        Or(choices) => choices.iter().take(1).for_each(|first| variables(first, visit)),
        Tuple(parts) | Array(parts, _) | Constructor { fields: parts, .. } => {
            parts.iter().for_each(|part| variables(part, visit));
        }
        Record(fields) | OpenRecord(fields) => fields.iter().for_each(|field| variables(&field.value, visit)),
    }
}
