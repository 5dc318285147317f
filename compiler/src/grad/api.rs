//! Declarations files, which describe the API of a host.

use super::{Kind, Parsed, Parser};
use crate::syntax::{Declaration, HostSignature, Type, TypeKind};

impl<'a> Parser<'a, '_> {
    /// After an error it goes on at the next line that starts a declaration.
    pub(super) fn api(&mut self) -> Vec<Declaration<'a>> {
        let mut declarations = Vec::new();
        loop {
            while self.eat(Kind::Semicolon) {}
            if self.peek() == Kind::EndOfFile {
                return declarations;
            }
            let first = self.at;
            declarations.extend(self.api_declaration().ok().filter(|_| !self.stuck));
            if self.stuck || self.statement_end(&[Kind::EndOfFile]).is_err() {
                self.stuck = false;
                while self.peek() != Kind::EndOfFile && (self.at == first || !self.at_api_line()) {
                    self.advance();
                }
            }
        }
    }

    fn at_api_line(&self) -> bool {
        self.token().indent.is_some() && matches!(self.text(), "declare" | "type")
    }

    fn api_declaration(&mut self) -> Parsed<Declaration<'a>> {
        if !matches!(self.text(), "declare" | "type") {
            return Err(self.unexpected("`declare` or `type`"));
        }
        let word = self.advance();
        if self.input.slice(word) == "type" {
            return self.type_group(true).map(Declaration::Types);
        }
        if self.text() == "type" && self.ahead(1).kind == Kind::Name {
            self.advance();
            return self.capitalised_name("type").map(Declaration::HostType);
        }
        let (mut owner, mut name, mut is_operator) = (None, self.name()?, false);
        if self.eat(Kind::Dot) {
            owner = Some(Type { kind: TypeKind::Named(name.text, &[]), span: name.span });
            is_operator = !self.at_word();
            name = self.method_name()?;
        }
        let (opening, mut params) = (self.token().span, None);
        if owner.is_none() || is_operator || self.peek() == Kind::OpenParen {
            self.expect(Kind::OpenParen, "`(` and the types of the parameters")?;
            params = Some(self.list(opening, Kind::CloseParen, Self::host_param)?);
        }
        let is_setter = params.is_none() && self.eat(Kind::Assign);
        if !is_setter {
            self.expect(Kind::Colon, "`:` and the type of the result")?;
        }
        let result = self.ty()?;
        Ok(Declaration::Function(self.input.arena.alloc(HostSignature { owner, name, params, result, is_setter })))
    }

    /// A type, perhaps after a name that only documents it.
    fn host_param(&mut self) -> Parsed<Type<'a>> {
        if self.ahead(1).kind == Kind::Colon && self.at_word() {
            self.advance();
            self.advance();
        }
        self.ty()
    }
}
