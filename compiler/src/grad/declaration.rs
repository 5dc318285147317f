//! Imports, and declarations of types.

use super::pattern::is_capitalised;
use super::{Kind, Parsed, Parser};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Constructor, ExprKind, Field, Import, Name, Statement, Type, TypeDeclaration, TypeDefinition};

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
        if word == "import" { self.import() } else { self.type_group(false).map(Statement::Types) }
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

    /// Only variants `of_host` may have constructors of one name.
    pub(super) fn type_group(&mut self, of_host: bool) -> Parsed<&'a [TypeDeclaration<'a>]> {
        let (mut group, mut constructors) = (Vec::new(), Vec::new());
        while group.is_empty() || self.eat(Kind::And) {
            let (name, type_params) = (self.capitalised_name("type")?, self.type_params()?);
            self.reject_repeats(type_params.iter().copied(), "type parameter");
            self.expect(Kind::Equal, "`=`")?;
            let definition = self.type_definition()?;
            if let TypeDefinition::Variant(cases) = definition {
                constructors.extend(cases.iter().map(|case| case.name));
            }
            if of_host {
                self.reject_repeats(constructors.drain(..), "constructor of this declaration");
            }
            group.push(TypeDeclaration { name, type_params, definition });
        }
        self.reject_repeats(group.iter().map(|declaration| declaration.name), "type of this declaration");
        self.reject_repeats(constructors.into_iter(), "constructor of this declaration");
        Ok(self.input.arena.alloc_slice_copy(&group))
    }

    fn type_definition(&mut self) -> Parsed<TypeDefinition<'a>> {
        let next = self.ahead(1);
        if self.text() == "struct" && next.kind == Kind::OpenBrace {
            self.advance();
            let opening = self.advance();
            let fields = self.struct_fields(opening, |parser| {
                let name = parser.field_name()?;
                Ok(Field { name, value: parser.rest_of_param(name)? })
            })?;
            return Ok(TypeDefinition::Struct(
                self.input.arena.alloc_slice_fill_iter(fields.iter().map(|it| it.value)),
            ));
        }
        let follows_constructor = next.kind == Kind::Bar || (next.kind == Kind::OpenParen && next.indent.is_none());
        if !(self.eat(Kind::Bar) || (self.peek() == Kind::Name && follows_constructor)) {
            return Ok(TypeDefinition::Alias(self.ty()?));
        }
        let mut cases = Vec::new();
        while cases.is_empty() || self.eat(Kind::Bar) {
            let name = self.capitalised_name("constructor")?;
            let opening = self.token().span;
            let has_fields = self.eat_attached(Kind::OpenParen);
            let fields = if has_fields { self.list(opening, Kind::CloseParen, Self::case_field)? } else { &[] };
            cases.push(Constructor { name, fields });
        }
        Ok(TypeDefinition::Variant(self.input.arena.alloc_slice_copy(&cases)))
    }

    fn case_field(&mut self) -> Parsed<Type<'a>> {
        if self.peek() == Kind::Name && self.ahead(1).kind == Kind::Colon {
            let error = Diagnostic::new(self.token().span, "the fields of a constructor have no names");
            return Err(
                self.fail(error.with_help("write `Circle(Float)`, or give it a record: `Circle({ r : Float })`"))
            );
        }
        self.ty()
    }

    pub(super) fn capitalised_name(&mut self, role: &str) -> Parsed<Name<'a>> {
        let name = self.defined_name()?;
        self.require_capital(name, role);
        Ok(name)
    }

    pub(super) fn require_capital(&mut self, name: Name<'a>, role: &str) {
        if !is_capitalised(name.text) {
            self.errors.push(Diagnostic::new(name.span, format!("the name of a {role} starts with a capital letter")));
        }
    }
}
