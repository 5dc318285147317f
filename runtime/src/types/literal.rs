//! The default of a struct's field, where it is plain data that a decoder can make without running code.

use super::{Head, TypeId, Types};
use crate::builtins::Scalar;
use crate::slab::ALLOCATION_OVERHEAD;

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Scalar(Scalar<'static>),
    Array(Box<[Literal]>),
    Map(Box<[(Scalar<'static>, Literal)]>),
    Tuple(Box<[Literal]>),
    /// A record or a struct.
    Fields(Box<[(Box<str>, Literal)]>),
    /// The name of a constructor, and its fields.
    Case(Box<str>, Box<[Literal]>),
}

impl Literal {
    pub const UNIT: Literal = Literal::Scalar(Scalar::Unit);

    /// Whether it spells out a whole value of the type `ty`.
    pub(crate) fn fits(&self, types: &Types, ty: TypeId) -> bool {
        if *self == Literal::UNIT {
            return types.holds_unit(ty);
        }
        let ty = types.required(ty);
        let all_fit = |parts: &[Literal], case| {
            let wanted = types.fields(ty, case);
            parts.len() == wanted.len() && parts.iter().zip(wanted).all(|(part, &ty)| part.fits(types, ty))
        };
        match (self, types.head(ty)) {
            (Literal::Scalar(scalar), _) => [TypeId::DYN, scalar.ty()].contains(&ty),
            (Literal::Array(elements), Head::Dyn) => elements.iter().all(|element| element.fits(types, ty)),
            (Literal::Array(elements), Head::Array) => elements.iter().all(|it| it.fits(types, types.parts(ty)[0])),
            (Literal::Map(entries), Head::Dyn) => entries.is_empty(),
            (Literal::Map(entries), Head::Map) => entries.iter().enumerate().all(|(at, (key, value))| {
                [TypeId::DYN, key.ty()].contains(&types.parts(ty)[0])
                    && !matches!(key, Scalar::Float(_))
                    && entries[..at].iter().all(|earlier| earlier.0 != *key)
                    && value.fits(types, types.parts(ty)[1])
            }),
            (Literal::Tuple(parts), Head::Tuple) => all_fit(parts, 0),
            (Literal::Fields(given), Head::Record(_) | Head::Struct(_)) => {
                types.fields(ty, 0).iter().enumerate().all(|(at, &field)| {
                    let name = types.name_of_field(ty, at).map(|name| types.symbol_text(name));
                    given.iter().any(|(own, value)| Some(&**own) == name && value.fits(types, field))
                })
            }
            (Literal::Case(name, parts), Head::Variant(_)) => {
                types.cases(ty).iter().position(|case| case.name == *name).is_some_and(|case| all_fit(parts, case))
            }
            _ => false,
        }
    }

    pub(super) fn memory(&self) -> usize {
        let text = |scalar: &Scalar<'_>| if let Scalar::Text(text) = scalar { text.len() } else { 0 };
        let owned = match self {
            Literal::Scalar(scalar) => text(scalar),
            Literal::Array(parts) | Literal::Tuple(parts) => parts.iter().map(Literal::memory).sum(),
            Literal::Map(entries) => entries.iter().map(|(key, it)| size_of_val(key) + text(key) + it.memory()).sum(),
            Literal::Fields(fields) => fields.iter().map(|(name, it)| name.len() + it.memory()).sum(),
            Literal::Case(name, parts) => name.len() + parts.iter().map(Literal::memory).sum::<usize>(),
        };
        size_of::<Literal>() + ALLOCATION_OVERHEAD + owned
    }
}
