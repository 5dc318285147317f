//! Types as source text. A recursive type needs an alias, so writing one may add a declaration.

use crate::types::{FIELDS, Head, Type};

#[derive(Default)]
pub struct Aliases {
    named: Vec<Type>,
    /// Each comes after those that it mentions.
    pub declarations: String,
}

impl Aliases {
    pub fn spell(&mut self, ty: &Type) -> String {
        self.spell_within(ty, "")
    }

    /// `itself` is the alias of the innermost recursive type.
    fn spell_within(&mut self, ty: &Type, itself: &str) -> String {
        match ty.head {
            Head::Itself => return itself.into(),
            Head::Rec => return self.alias(ty),
            Head::Cyclic(_) => return self.alias(&ty.folded()),
            _ => {}
        }
        let mut parts: Vec<String> = ty.parts().iter().map(|part| self.spell_within(part, itself)).collect();
        match ty.head {
            Head::Function => {
                let result = parts.pop().expect("a function has a result");
                format!("({}) -> {result}", parts.join(", "))
            }
            Head::Tuple => format!("({}{})", parts.join(", "), if parts.len() == 1 { "," } else { "" }),
            Head::Record => {
                let fields: Vec<_> = FIELDS.iter().zip(parts).map(|(name, part)| format!("{name} : {part}")).collect();
                format!("{{ {} }}", fields.join(", "))
            }
            Head::Variant(variant) => format!("{variant:?}"),
            head if parts.is_empty() => format!("{head:?}"),
            head => format!("{head:?}[{}]", parts.join(", ")),
        }
    }

    fn alias(&mut self, ty: &Type) -> String {
        let known = self.named.iter().position(|named| named == ty);
        let name = format!("R{}", known.unwrap_or(self.named.len()));
        if known.is_none() {
            self.named.push(ty.clone());
            let body = self.spell_within(&ty.parts()[0], &name);
            self.declarations += &format!("type {name} = {body}\n");
        }
        name
    }
}
