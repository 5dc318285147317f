//! The definitions of the library. Each is read and checked when a program first uses it.

use std::rc::Rc;

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use super::Checker;
use super::scope::{Meaning, Namespace};
use crate::calculus::Expr;
use crate::syntax::{Input, Rules};
use crate::{grad, library};

/// The origin of the types that the library declares.
pub const LIBRARY: &str = "the library";

#[derive(Default)]
pub struct Library<'a> {
    rules: Option<Rc<Rules>>,
    pub values: HashMap<&'a str, Meaning>,
    pub types: HashMap<&'a str, TypeId>,
}

impl<'a> Checker<'a, '_> {
    pub(super) fn is_predefined(&self, name: &str) -> bool {
        self.intrinsic_named(name).is_some() || (self.names.sees_predefined(name) && library::find(name).is_some())
    }

    /// What the library means by a name that no variable hides.
    pub(super) fn generic_named(&mut self, name: &str) -> Option<Meaning> {
        self.names.sees_predefined(name).then(|| self.library_function(name))?
    }

    /// A function of the library, whatever the program means by its name.
    pub(super) fn library_function(&mut self, name: &str) -> Option<Meaning> {
        if !self.library.values.contains_key(name) {
            self.read_library(library::find(name)?);
        }
        self.library.values.get(name).copied()
    }

    /// A call of such a function, with these types for its type parameters.
    pub(super) fn call_library(
        &mut self,
        name: &'static str,
        types: Vec<TypeId>,
        args: &[Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        // A limit on compiling may stop the reading of the library.
        let Some(meaning) = self.library_function(name) else { return super::invalid(span) };
        let callee = self.instance(meaning, name, types, span);
        self.call_of(callee, args, span)
    }

    /// A type of the library, which comes with its methods.
    pub(super) fn library_type(&mut self, name: &str) -> Option<TypeId> {
        if !self.library.types.contains_key(name) {
            self.read_library(library::find_type(name)?);
            library::methods_of(name).for_each(|method| self.read_library(method));
        }
        self.library.types.get(name).copied()
    }

    fn read_library(&mut self, library::Declaration { file, text, range }: library::Declaration) {
        let input =
            Input { arena: self.arena, file: self.sources.adopt(library::source(file)), text: &text[..range.end] };
        let Some(statement) = grad::read_definition(input, range.start, self.errors) else { return };
        let rules = self.library.rules.get_or_insert_with(|| Rc::new(grad::rules())).clone();
        let user = std::mem::replace(&mut self.names, Namespace { in_library: true, ..Namespace::new(rules) });
        let exits = std::mem::take(&mut self.exits);
        let statements = self.statements(std::slice::from_ref(self.arena.alloc(statement)));
        let names = std::mem::replace(&mut self.names, user);
        self.exits = exits;
        self.library.values.extend(names.scope.own());
        self.library.types.extend(names.types);
        self.top_level.extend(statements);
    }
}
