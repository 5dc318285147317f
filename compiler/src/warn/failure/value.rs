//! What is known of a value.

use bumpalo::Bump;
use gradvm_runtime::types::{Head, TypeId, Types};

use crate::calculus::{Constant, Lambda};

/// How far into tuples and records values are compared.
const DEEPEST: usize = 3;

#[derive(Clone, Copy)]
pub enum Shape<'a> {
    /// Control does not get here.
    Never,
    Unknown,
    /// Neither Dyn nor an optional.
    Typed(TypeId),
    Constant(Constant<'a>),
    /// A Bool that compares quantities, and so says nothing about the types of values.
    Measure,
    /// A String that `type_of` gave.
    KindName,
    /// A tuple or a record. Of the type, only the outermost shape counts.
    Fields(TypeId, &'a [Shape<'a>]),
    Case(TypeId, u16),
    /// An array literal, what its elements share, and the era in which it is sure to be unchanged.
    Literal(TypeId, &'a Shape<'a>, u32),
    /// With the frame in which it was made.
    Closure(&'a Lambda<'a>, u32),
}

#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub shape: Shape<'a>,
    /// How many tests were in doubt where it was made. A later one may be there to keep it from an operation.
    pub doubts: u32,
}

impl<'a> Shape<'a> {
    pub fn of(ty: TypeId, types: &Types) -> Shape<'a> {
        match types.head(ty) {
            Head::Dyn | Head::Optional | Head::Parameter(..) | Head::Scheme => Shape::Unknown,
            _ => Shape::Typed(ty),
        }
    }

    /// A type with the outermost shape of the value.
    pub fn ty(self) -> Option<TypeId> {
        Some(match self {
            Shape::Never | Shape::Unknown => return None,
            Shape::Typed(ty) | Shape::Fields(ty, _) | Shape::Case(ty, _) | Shape::Literal(ty, ..) => ty,
            Shape::Closure(lambda, _) => lambda.ty,
            Shape::Constant(Constant::Int(_)) => TypeId::INT,
            Shape::Constant(Constant::Float(_)) => TypeId::FLOAT,
            Shape::Constant(Constant::Bool(_)) | Shape::Measure => TypeId::BOOL,
            Shape::Constant(Constant::Char(_)) => TypeId::CHAR,
            Shape::Constant(Constant::Unit) => TypeId::UNIT,
            Shape::Constant(Constant::String(_)) | Shape::KindName => TypeId::STRING,
        })
    }

    /// One part of a tuple, a record or a container. An array literal is known only in its own `era`.
    pub fn part(self, index: usize, era: u32, types: &Types) -> Shape<'a> {
        match self {
            Shape::Fields(_, fields) => fields.get(index).copied().unwrap_or(Shape::Unknown),
            Shape::Literal(_, element, made) if made == era => *element,
            Shape::Typed(ty) | Shape::Literal(ty, ..) => {
                types.parts(ty).get(index).map_or(Shape::Unknown, |&part| Shape::of(part, types))
            }
            _ => Shape::Unknown,
        }
    }

    /// What holds of both.
    pub fn join(self, other: Shape<'a>, arena: &'a Bump) -> Shape<'a> {
        self.join_within(other, arena, &mut 64)
    }

    fn join_within(self, other: Shape<'a>, arena: &'a Bump, room: &mut usize) -> Shape<'a> {
        match (self, other) {
            (Shape::Never, only) | (only, Shape::Never) => only,
            (Shape::Constant(one), Shape::Constant(other)) if one == other => self,
            (Shape::Fields(ty, ones), Shape::Fields(other, others)) if ty == other && ones.len() <= *room => {
                *room -= ones.len();
                let fields: Vec<_> = ones.iter().zip(others).map(|(a, &b)| a.join_within(b, arena, room)).collect();
                Shape::Fields(ty, arena.alloc_slice_copy(&fields))
            }
            (Shape::Fields(..), _) | (_, Shape::Fields(..)) => Shape::Unknown,
            _ => self.ty().filter(|&ty| other.ty() == Some(ty)).map_or(Shape::Unknown, Shape::Typed),
        }
    }

    /// The type that a cast to `target` wants somewhere in the value and the one that is there, if it is sure to fail.
    pub fn conflict(self, target: TypeId, era: u32, types: &Types) -> Option<(TypeId, TypeId)> {
        self.conflict_within(target, era, types, (DEEPEST, &mut 64))
    }

    fn conflict_within(
        self,
        target: TypeId,
        era: u32,
        types: &Types,
        (depth, room): (usize, &mut usize),
    ) -> Option<(TypeId, TypeId)> {
        let (own, wanted) = (self.ty()?, types.required(target));
        *room = room.checked_sub(1)?;
        if wanted == TypeId::DYN || (own == TypeId::UNIT && wanted != target) {
            return None;
        }
        if !types.same_shape(own, wanted) {
            return Some((target, own));
        }
        let is_copied = matches!(types.head(own), Head::Tuple | Head::Record(_));
        let depth = depth.checked_sub(1).filter(|_| is_copied || matches!(self, Shape::Literal(..)))?;
        let mut parts = types.parts(wanted).iter().enumerate();
        parts.find_map(|(at, &part)| self.part(at, era, types).conflict_within(part, era, types, (depth, room)))
    }
}
