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
            let built = |parser: &Self, head, parts: &[Type<'a>]| Type {
                kind: TypeKind::Built(head, parser.input.arena.alloc_slice_copy(parts)),
                span: parser.since(start),
            };
            let mut whole = match parts[..] {
                [] => built(parser, Head::Unit, &[]),
                [only] if grouped => only,
                _ => built(parser, Head::Tuple, &parts),
            };
            if parser.eat_attached(Kind::Question) || parser.eat_attached(Kind::OrElse) {
                whole = built(parser, Head::Optional, &[whole]);
                parts = ShortList::from_slice(&[whole]);
            }
            if !parser.eat(Kind::Arrow) {
                return Ok(whole);
            }
            parts.push(parser.ty()?);
            Ok(built(parser, Head::Function, &parts))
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
            let kind = TypeKind::Imported(Name { text, span: start }, name, self.type_arguments()?);
            return Ok(Type { kind, span: self.since(start) });
        }
        Ok(Type { kind: TypeKind::Named(text, self.type_arguments()?), span: self.since(start) })
    }

    pub(super) fn type_arguments(&mut self) -> Parsed<&'a [Type<'a>]> {
        let opening = self.token().span;
        if self.eat_attached(Kind::OpenBracket) { self.list(opening, Kind::CloseBracket, Self::ty) } else { Ok(&[]) }
    }
}
