//! Imports, declarations of types, and the generic definitions of the library.

use super::pattern::is_capitalised;
use super::{Kind, Parsed, Parser};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Constructor, ExprKind, Generic, Import, Name, Statement, TypeDeclaration, TypeDefinition};

impl<'a> Parser<'a, '_> {
    /// `type` and `import` are ordinary names unless the rest of a declaration follows.
    pub(super) fn at_declaration(&self) -> bool {
        let next = self.ahead(1);
        next.indent.is_none() && matches!((self.text(), next.kind), ("type", Kind::Name) | ("import", Kind::Quote))
    }

    pub(super) fn declaration(&mut self) -> Parsed<Statement<'a>> {
        let (word, span) = (self.text(), self.advance());
        if self.depth > 0 {
            self.errors.push(Diagnostic::new(span, format!("`{word}` can only be used at the top level of a file")));
        }
        if word == "import" { self.import() } else { self.type_group().map(Statement::Types) }
    }

    fn import(&mut self) -> Parsed<Statement<'a>> {
        let literal = self.string()?;
        let ExprKind::Constant(Constant::String(path)) = literal.kind else {
            return Err(self.fail(Diagnostic::new(literal.span, "the path of an import cannot have `{…}` in it")));
        };
        if self.stuck || self.text() != "as" {
            return Err(self.unexpected("`as` and a name for the module"));
        }
        self.advance();
        let name = self.defined_name()?;
        self.modules.insert(name.text);
        Ok(Statement::Import(self.alloc(Import { path, path_span: literal.span, name })))
    }

    pub(super) fn type_group(&mut self) -> Parsed<&'a [TypeDeclaration<'a>]> {
        let (mut group, mut constructors) = (Vec::new(), Vec::new());
        while group.is_empty() || self.eat(Kind::And) {
            let name = self.capitalised_name("type")?;
            self.expect(Kind::Equal, "`=`")?;
            let definition = self.type_definition()?;
            if let TypeDefinition::Variant(cases) = definition {
                constructors.extend(cases.iter().map(|case| case.name));
            }
            group.push(TypeDeclaration { name, definition });
        }
        self.reject_repeats(group.iter().map(|declaration| declaration.name), "type of this declaration");
        self.reject_repeats(constructors.into_iter(), "constructor of this declaration");
        Ok(self.input.arena.alloc_slice_copy(&group))
    }

    fn type_definition(&mut self) -> Parsed<TypeDefinition<'a>> {
        let next = self.ahead(1);
        let follows_constructor = next.kind == Kind::Bar || (next.kind == Kind::OpenParen && next.indent.is_none());
        if !(self.eat(Kind::Bar) || (self.peek() == Kind::Name && follows_constructor)) {
            return Ok(TypeDefinition::Alias(self.ty()?));
        }
        let mut cases = Vec::new();
        while cases.is_empty() || self.eat(Kind::Bar) {
            let name = self.capitalised_name("constructor")?;
            let opening = self.token().span;
            let has_fields = self.eat_attached(Kind::OpenParen);
            let fields = if has_fields { self.list(opening, Kind::CloseParen, Self::ty)? } else { &[] };
            cases.push(Constructor { name, fields });
        }
        Ok(TypeDefinition::Variant(self.input.arena.alloc_slice_copy(&cases)))
    }

    pub(super) fn capitalised_name(&mut self, role: &str) -> Parsed<Name<'a>> {
        let name = self.defined_name()?;
        if !is_capitalised(name.text) {
            self.errors.push(Diagnostic::new(name.span, format!("the name of a {role} starts with a capital letter")));
        }
        Ok(name)
    }

    /// `let name[A, …](param, …) : type = expr`, where the brackets and the parameters may be missing.
    pub(super) fn generic(&mut self) -> Parsed<Generic<'a>> {
        self.expect(Kind::Let, "`let`")?;
        let (name, opening) = (self.name()?, self.token().span);
        let is_generic = self.eat(Kind::OpenBracket);
        let type_params = if is_generic { self.list(opening, Kind::CloseBracket, Self::name)? } else { &[] };
        let is_function = self.peek() == Kind::OpenParen;
        let binding = if is_function { self.function_binding(name)? } else { self.value_binding(name)? };
        self.expect(Kind::EndOfFile, "the end of the definition")?;
        Ok(Generic { type_params, binding })
    }
}
