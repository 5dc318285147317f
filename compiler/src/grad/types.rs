//! Types.

use gradvm_runtime::types::Head;

use super::{Kind, Parsed, Parser};
use crate::syntax::{Type, TypeKind};

impl<'a> Parser<'a, '_> {
    /// `: type`, if it is there.
    pub(super) fn annotation(&mut self) -> Parsed<Option<Type<'a>>> {
        self.eat(Kind::Colon).then(|| self.ty()).transpose()
    }

    pub(super) fn ty(&mut self) -> Parsed<Type<'a>> {
        self.nested(|parser| {
            let start = parser.token().span;
            let (mut parts, grouped) = if parser.eat(Kind::OpenParen) {
                let parts = parser.list(start, Kind::CloseParen, Self::ty)?;
                (parts.to_vec(), parser.tokens[parser.at - 2].kind != Kind::Comma)
            } else {
                (vec![parser.named_type()?], true)
            };
            let head = match parts[..] {
                _ if parser.eat(Kind::Arrow) => {
                    parts.push(parser.ty()?);
                    Head::Function
                }
                [] => Head::Unit,
                [only] if grouped => return Ok(only),
                _ => Head::Tuple,
            };
            let kind = TypeKind::Built(head, parser.input.arena.alloc_slice_copy(&parts));
            Ok(Type { kind, span: parser.since(start) })
        })
    }

    fn named_type(&mut self) -> Parsed<Type<'a>> {
        let start = self.token().span;
        self.expect(Kind::Name, "a type")?;
        let opening = self.token().span;
        let args = if self.eat(Kind::OpenBracket) { self.list(opening, Kind::CloseBracket, Self::ty)? } else { &[] };
        Ok(Type { kind: TypeKind::Named(self.input.slice(start), args), span: self.since(start) })
    }
}
