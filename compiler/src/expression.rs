//! An expression over a host's variables, which is checked as a function of them.
//!
//! The function is built around the tree, not around the text. So places are the author's own, and no text can close it.

use std::sync::Arc;

use bumpalo::Bump;
use gradvm_runtime::label::FileId;
use gradvm_runtime::types::TypeId;

use crate::calculus::{self, Constant};
use crate::diagnostic::Diagnostic;
use crate::grad::{self, lexer};
use crate::syntax::{Expr, ExprKind, Input, Lambda, Name, Param, Statement, Type, TypeKind};
use crate::{Additions, CheckContext, input};

pub const MAX_VARIABLES: usize = gradvm_runtime::bytecode::MAX_PARAMS;

/// The type of a variable.
#[derive(Clone, Copy)]
pub enum Typing {
    Known(TypeId),
    /// A file that holds just the type.
    Written(FileId),
}

/// The variables, which have distinct [names](is_variable_name), and the type of the value. `Unit` discards any value.
pub struct Heading<'h> {
    pub variables: &'h [(&'h str, Typing)],
    pub result: TypeId,
}

pub fn is_variable_name(text: &str) -> bool {
    let input = Input { arena: &Bump::new(), file: FileId(0), text };
    let tokens = lexer::tokens(input, 0, &mut Vec::new());
    text != "_" && tokens[0].kind == lexer::Kind::Name && input.slice(tokens[0].span) == text
}

/// As [`check_pending`](crate::check_pending), for a program whose value is the function.
pub fn check<'a>(
    arena: &'a Bump,
    file: FileId,
    heading: &Heading<'_>,
    context: CheckContext<'_>,
) -> Result<(calculus::Program<'a>, Additions), Vec<Diagnostic>> {
    let (mut errors, mut environment) = (Vec::new(), context.environment.clone());
    let names = Vec::from_iter(heading.variables.iter().map(|&(name, _)| name));
    let mut tree = grad::read_expression(input(arena, context.sources, file, &mut errors), &names, &mut errors);
    let (value, span) = (tree.body, tree.body.span);

    // A type that is known already gets a name that no source can write.
    let known = &mut Arc::make_mut(&mut environment.top_level).types;
    let mut named = |ty| {
        let name = format!("#{}", known.len());
        known.insert(name.as_str().into(), ty);
        Type { kind: TypeKind::Named(arena.alloc_str(&name), &[]), span }
    };
    let params = heading.variables.iter().map(|&(name, typing)| {
        let ty = match typing {
            Typing::Known(ty) => Some(named(ty)),
            Typing::Written(file) => {
                let written = grad::read_type(input(arena, context.sources, file, &mut errors), &mut errors).body;
                if let ExprKind::Cast(cast) = written.kind { Some(cast.target) } else { None }
            }
        };
        Param { name: Name { text: arena.alloc_str(name), span }, ty, default: None }
    });
    let params = arena.alloc_slice_fill_iter(params);
    let body = match heading.result {
        TypeId::UNIT => {
            Expr::block(arena, &[Statement::Do(arena.alloc(value))], Expr::constant(Constant::Unit, span), span)
        }
        _ => value,
    };
    tree.body =
        Expr::new(ExprKind::Lambda(arena.alloc(Lambda { params, result: Some(named(heading.result)), body })), span);

    let CheckContext { sources, loader, types, labels, index, .. } = context;
    let context = CheckContext { sources, loader, types, labels, environment: &environment, index };
    let (checked, additions) = crate::check::tree(arena, file, tree, errors, context, true);
    Ok((checked.program, additions.ok_or(checked.errors)?))
}
