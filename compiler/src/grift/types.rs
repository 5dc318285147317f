//! Types.

use gradvm_runtime::types::Head;

use super::{Datum, Reader, Shape, name};
use crate::syntax::{Type, TypeKind};
use crate::with_stack;

pub const TYPE_NAMES: [&str; 10] = ["Dyn", "Int", "Float", "Bool", "Char", "Unit", "Tuple", "Ref", "Vect", "Rec"];

pub const NO_MONOTONIC: &str = "monotonic references are not supported";

impl<'a> Reader<'a, '_> {
    /// Takes `: T` from the front of `data`, if it is there.
    pub(super) fn annotation<'d>(&mut self, data: &'d [Datum<'a>]) -> (Option<Type<'a>>, &'d [Datum<'a>]) {
        match data {
            [colon, ty, rest @ ..] if colon.is(":") => (Some(self.ty(ty)), rest),
            _ => (None, data),
        }
    }

    pub(super) fn ty(&mut self, datum: &Datum<'a>) -> Type<'a> {
        let span = datum.span;
        if let Some(name) = datum.symbol().filter(|name| self.type_variables.get(name).is_some_and(|&n| n > 0)) {
            return Type { kind: TypeKind::Named(name, &[]), span };
        }
        if let Some([word, variable, body]) = datum.list()
            && (word.is("Rec") || word.is("μ"))
            && let Some(variable) = name(variable).filter(|variable| variable.text != "->")
        {
            *self.type_variables.entry(variable.text).or_default() += 1;
            let body = with_stack(|| self.ty(body));
            *self.type_variables.entry(variable.text).or_default() -= 1;
            return Type { kind: TypeKind::Recursive(variable, self.alloc(body)), span };
        }
        let (head, parts) = constructor(datum).unwrap_or_else(|message| {
            self.error(datum.span, message);
            (Head::Dyn, Vec::new())
        });
        let parts: Vec<Type<'a>> = parts.iter().map(|part| with_stack(|| self.ty(part))).collect();
        Type { kind: TypeKind::Built(head, self.slice(&parts)), span: datum.span }
    }
}

fn constructor<'a>(datum: &Datum<'a>) -> Result<(Head, Vec<Datum<'a>>), String> {
    let plain = |head| Ok((head, Vec::new()));
    match datum.shape {
        Shape::Symbol("Dyn") => plain(Head::Dyn),
        Shape::Symbol("Int") => plain(Head::Int),
        Shape::Symbol("Float") => plain(Head::Float),
        Shape::Symbol("Bool") => plain(Head::Bool),
        Shape::Symbol("Char") => plain(Head::Char),
        Shape::Symbol("Unit") | Shape::List([]) => plain(Head::Unit),
        Shape::Symbol(name) => Err(format!("unknown type `{name}`")),
        Shape::List(items) if items.iter().any(|item| item.is("->")) => match items {
            [params @ .., arrow, result] if arrow.is("->") && !params.iter().any(|param| param.is("->")) => {
                Ok((Head::Function, [params, &[*result]].concat()))
            }
            _ => Err("a function type is written `(T… -> T)`, with one arrow and one result".to_string()),
        },
        Shape::List([first, parts @ ..]) => match (first.symbol(), parts) {
            (Some("Tuple"), []) => plain(Head::Unit),
            (Some("Tuple"), _) => Ok((Head::Tuple, parts.to_vec())),
            (Some("Ref" | "GRef"), [_]) => Ok((Head::Ref, parts.to_vec())),
            (Some("Vect" | "GVect"), [_]) => Ok((Head::Array, parts.to_vec())),
            (Some(word @ ("Ref" | "GRef" | "Vect" | "GVect")), _) => Err(format!("`{word}` takes one type")),
            (Some(word @ ("MRef" | "MVect")), _) => Err(format!("{NO_MONOTONIC}; use `{}`", &word[1..])),
            (Some(word @ ("Rec" | "μ")), _) => Err(format!("a recursive type is written `({word} X T)`")),
            _ => Err("expected a type".to_string()),
        },
        Shape::Constant(_) | Shape::Malformed(_) => Err("expected a type".to_string()),
    }
}
