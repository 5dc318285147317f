//! Which instruction carries out a cast.

use super::{Instr, Reg};
use crate::coercion::{CoercionId, Outline, Tables};
use crate::layout::Class;
use crate::types::{Kind, TypeId};

impl Instr {
    /// The cheapest instruction that applies `coercion`.
    pub fn cast(table: &Tables, dst: Reg, src: Reg, coercion: CoercionId) -> Instr {
        match table.outline(coercion) {
            Outline::Identity => Instr::Move { dst, src },
            Outline::Inject => Instr::inject(dst, src, table.source(coercion)),
            Outline::Project => match table.target(coercion) {
                TypeId::INT => Instr::ProjectInt { dst, src, coercion },
                TypeId::FLOAT => Instr::ProjectFloat { dst, src, coercion },
                ty if ty.kind() == Kind::Int => Instr::ProjectSmall { dst, src, ty, coercion },
                ty => Instr::ProjectObject { dst, src, coercion, class: Class::of_plain(&table.types, ty) },
            },
            Outline::Other if table.keeps_word(coercion) => Instr::Move { dst, src },
            Outline::Other => Instr::Coerce { dst, src, coercion },
        }
    }

    /// The instruction for `ty!`.
    pub fn inject(dst: Reg, src: Reg, ty: TypeId) -> Instr {
        match ty {
            TypeId::INT => Instr::InjectInt { dst, src },
            TypeId::FLOAT => Instr::InjectFloat { dst, src },
            _ if ty.kind() == Kind::Int => Instr::InjectSmall { dst, src, ty },
            _ => Instr::InjectObject { dst, src, ty },
        }
    }
}
