//! Types as source text. A recursive type needs an alias, so writing one may add a declaration.

use std::collections::BTreeSet;

use crate::types::{FIELDS, Head, Type};

/// Generic aliases, which stand for some of the types that they can.
pub const GENERIC_ALIASES: [(&str, &str); 3] =
    [("Maybe[", "type Maybe[A] = A?"), ("Couple[", "type Couple[A, B] = (A, B)"), ("Fn[", "type Fn[B, A] = (A) -> B")];

#[derive(Default)]
pub struct Aliases {
    named: Vec<Type>,
    /// Each comes after those that it mentions.
    pub declarations: String,
    /// How many types have been written, which decides where a generic alias is.
    spelled: usize,
    /// Where in the text the declarations go.
    pub offset: usize,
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
        self.spelled += 1;
        let has_alias = self.spelled.is_multiple_of(7);
        match ty.head {
            Head::Optional if has_alias => format!("Maybe[{}]", parts[0]),
            Head::Tuple if has_alias && parts.len() == 2 => format!("Couple[{}]", parts.join(", ")),
            Head::Function if has_alias && parts.len() == 2 => format!("Fn[{}, {}]", parts[1], parts[0]),
            Head::Optional if ty.parts()[0].head == Head::Function => format!("({})?", parts[0]),
            Head::Optional => format!("{}?", parts[0]),
            Head::Function => {
                let result = parts.pop().expect("a function has a result");
                format!("({}) -> {result}", parts.join(", "))
            }
            Head::Tuple => format!("({}{})", parts.join(", "), if parts.len() == 1 { "," } else { "" }),
            Head::Record => {
                let fields: Vec<_> = FIELDS.iter().zip(parts).map(|(name, part)| format!("{name} : {part}")).collect();
                format!("{{ {} }}", fields.join(", "))
            }
            head if parts.is_empty() => head.name(),
            head => format!("{}[{}]", head.name(), parts.join(", ")),
        }
    }

    fn alias(&mut self, ty: &Type) -> String {
        let known = self.named.iter().position(|named| named == ty);
        let mut name = format!("R{}", known.unwrap_or(self.named.len()));
        let parameters: BTreeSet<_> = ty.parameters().iter().map(|parameter| parameter.head.name()).collect();
        if !parameters.is_empty() {
            name += &format!("[{}]", Vec::from_iter(parameters).join(", "));
        }
        if known.is_none() {
            self.named.push(ty.clone());
            let body = self.spell_within(&ty.parts()[0], &name);
            self.declarations += &format!("type {name} = {body}\n");
        }
        name
    }
}
