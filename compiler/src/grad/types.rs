//! Types.

use gradvm_runtime::types::Head;

use super::pattern::is_capitalised;
use super::{Kind, Parsed, Parser};
use crate::ShortList;
use crate::syntax::{Field, Name, Place, Type, TypeKind};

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
                (ShortList::from_slice(parts), parser.tokens[parser.at - 2].kind != Kind::Comma)
            } else if parser.peek() == Kind::OpenBrace {
                (ShortList::from_slice(&[parser.record_type()?]), true)
            } else {
                (ShortList::from_slice(&[parser.named_type()?]), true)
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

    fn record_type(&mut self) -> Parsed<Type<'a>> {
        let start = self.advance();
        let fields = self.fields(start, |parser| {
            let name = parser.field_name()?;
            parser.expect(Kind::Colon, "`:` and the field's type")?;
            Ok(Field { name, value: parser.ty()? })
        })?;
        Ok(Type { kind: TypeKind::Record(fields), span: self.since(start) })
    }

    fn named_type(&mut self) -> Parsed<Type<'a>> {
        let start = self.token().span;
        self.word(Place::Type, "a type")?;
        // The dot of `λx : T. e` follows a type's name, which is a capitalised word that names no module.
        let text = self.input.slice(start);
        if (!is_capitalised(text) || self.modules.contains(text)) && self.eat(Kind::Dot) {
            let name = Name { text: self.text(), span: self.token().span };
            self.word(Place::Type, "a name")?;
            let kind = TypeKind::Imported(Name { text, span: start }, name);
            return Ok(Type { kind, span: self.since(start) });
        }
        let opening = self.token().span;
        let args =
            if self.eat_attached(Kind::OpenBracket) { self.list(opening, Kind::CloseBracket, Self::ty)? } else { &[] };
        Ok(Type { kind: TypeKind::Named(self.input.slice(start), args), span: self.since(start) })
    }
}
