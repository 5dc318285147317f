//! The reader of `.grift`: text to data, and data to the syntax tree.
//!
//! A variable may hide any form or primitive, so the reader keeps track of the names in scope.

pub(crate) mod atom;
mod binding;
mod datum;
mod form;
mod types;

use gradvm_runtime::builtins::{BuiltinId, Dialect};
use gradvm_runtime::label::Span;
use hashbrown::HashMap;

use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Expr, ExprKind, Input, Intrinsic, Join, Name, Program, Rules, is_within};
use datum::{Datum, Shape};
pub use datum::{is_unfinished, place};
pub use form::{FORMS, usage};
pub use types::TYPE_NAMES;

pub fn read<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> Program<'a> {
    let (data, broken) = datum::read(input, errors);
    let bracket_errors = errors.len();
    let mut reader =
        Reader { input, primitives: primitives(), bound: HashMap::new(), type_variables: HashMap::new(), errors };
    let span = input.span(0, input.text.len());
    let body = Expr::block(input.arena, &reader.top_level(&data), Expr::constant(Constant::Unit, span), span);
    errors.extract_if(bracket_errors.., |error| is_within(&broken, error.span)).for_each(drop);
    Program { body, broken, rules: Rules { prelude: &[], expectations_flow: false, join: Join::Merged } }
}

pub fn primitives() -> HashMap<&'static str, Intrinsic> {
    let containers = [
        (["box", "gbox"], Intrinsic::NewRef),
        (["unbox", "gunbox"], Intrinsic::RefGet),
        (["box-set!", "gbox-set!"], Intrinsic::RefSet),
        (["vector", "gvector"], Intrinsic::NewArray),
        (["vector-ref", "gvector-ref"], Intrinsic::ArrayGet),
        (["vector-set!", "gvector-set!"], Intrinsic::ArraySet),
        (["vector-length", "gvector-length"], Intrinsic::ArrayLength),
    ];
    let containers = containers.into_iter().flat_map(|(names, intrinsic)| names.map(|name| (name, intrinsic)));
    containers.chain(BuiltinId::all(Dialect::Grift).map(|id| (id.get().name, Intrinsic::Builtin(id)))).collect()
}

struct Reader<'a, 'e> {
    input: Input<'a>,
    primitives: HashMap<&'static str, Intrinsic>,
    /// How many variables in scope have each name.
    bound: HashMap<&'a str, usize>,
    /// Likewise for the variables of recursive types.
    type_variables: HashMap<&'a str, usize>,
    errors: &'e mut Vec<Diagnostic>,
}

impl<'a> Reader<'a, '_> {
    fn is_bound(&self, name: &str) -> bool {
        self.bound.get(name).is_some_and(|&count| count > 0)
    }

    fn bind(&mut self, name: Name<'a>) {
        *self.bound.entry(name.text).or_default() += 1;
    }

    fn with_names<T>(&mut self, names: &[Name<'a>], read: impl FnOnce(&mut Self) -> T) -> T {
        names.iter().for_each(|&name| self.bind(name));
        let result = read(self);
        names.iter().for_each(|name| *self.bound.entry(name.text).or_default() -= 1);
        result
    }

    /// The word that a list starts with, unless it is a variable, and the rest of the list.
    fn keyword(&self, datum: &Datum<'a>) -> Option<(&'a str, &'a [Datum<'a>])> {
        let (first, rest) = datum.list()?.split_first()?;
        Some((first.symbol().filter(|word| !self.is_bound(word))?, rest))
    }

    fn error(&mut self, span: Span, message: impl Into<String>) -> Expr<'a> {
        self.errors.push(Diagnostic::new(span, message));
        Expr::new(ExprKind::Invalid, span)
    }

    fn alloc<T>(&self, value: T) -> &'a T {
        self.input.arena.alloc(value)
    }

    fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.input.arena.alloc_slice_copy(items)
    }
}

fn name<'a>(datum: &Datum<'a>) -> Option<Name<'a>> {
    Some(Name { text: datum.symbol()?, span: datum.span })
}

fn integer(datum: &Datum<'_>) -> Option<i64> {
    if let Shape::Constant(Constant::Int(value)) = datum.shape { Some(value) } else { None }
}

fn variable(name: Name<'_>) -> Expr<'_> {
    Expr::new(ExprKind::Var(name.text), name.span)
}
