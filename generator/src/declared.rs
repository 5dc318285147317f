//! The variants and structs that programs declare. The parts of a generic one are its type arguments.

use crate::types::{Head, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Shape,
    Job,
    List,
    Either,
    Source,
    Path,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Struct {
    Point,
    Link,
    Cell,
    Duo,
    Chain,
}

/// The variants that every program may use. Their declarations are added to any text that mentions them.
pub const PLAIN_VARIANTS: [Variant; 3] = [Variant::Shape, Variant::Job, Variant::List];

impl Head {
    pub fn is_declared(self) -> bool {
        matches!(self, Head::Variant(_) | Head::Struct(_))
    }

    /// How many type parameters a variant or a struct has.
    pub fn arity(self) -> usize {
        match self {
            Head::Variant(Variant::Either) | Head::Struct(Struct::Duo) => 2,
            Head::Variant(Variant::Source | Variant::Path) | Head::Struct(Struct::Cell | Struct::Chain) => 1,
            _ => 0,
        }
    }
}

impl Type {
    /// The constructors of a variant, and their fields. The first has none, and each type argument is the first field
    /// of one of those that follow it, in order.
    pub fn cases(&self) -> Vec<(&'static str, Vec<Type>)> {
        let Head::Variant(variant) = self.head else { return Vec::new() };
        let (int, part) = (|| Type::from(Head::Int), |index: usize| self.parts()[index].clone());
        match variant {
            Variant::Shape => {
                vec![("Dot", vec![]), ("Circle", vec![Head::Float.into()]), ("Box", vec![int(), Head::Bool.into()])]
            }
            Variant::Job => vec![
                ("Idle", vec![]),
                ("Apply", vec![Type::new(Head::Function, [int(), int()])]),
                ("Keep", vec![Head::Dyn.into(), Type::new(Head::Array, [int()])]),
            ],
            Variant::List => vec![("Nil", vec![]), ("Cons", vec![int(), self.clone()])],
            Variant::Either => vec![("Neither", vec![]), ("Left", vec![part(0)]), ("Right", vec![part(1), int()])],
            Variant::Source => vec![
                ("Dry", vec![]),
                ("Ready", vec![part(0), Head::Float.into(), part(0).optional()]),
                ("Maker", vec![Type::new(Head::Function, [part(0), part(0)])]),
                ("Stock", vec![Type::new(Head::Array, [part(0)])]),
            ],
            Variant::Path => {
                vec![("Stop", vec![]), ("Step", vec![part(0), self.clone()]), ("Skip", vec![self.optional()])]
            }
        }
    }

    /// The fields of a struct, which are named as a record's are, each with its default. The type arguments come first,
    /// and then an Int.
    pub fn fields(&self) -> Vec<(Type, Option<&'static str>)> {
        let Head::Struct(name) = self.head else { return Vec::new() };
        let (int, part) = (|| Type::from(Head::Int), |index: usize| self.parts()[index].clone());
        match name {
            Struct::Point => vec![
                (int(), None),
                (Type::from(Head::String).optional(), Some("()")),
                (Head::Float.into(), Some("0.5")),
                (Head::Dyn.into(), Some("\"t\" + \"ag\"")),
            ],
            Struct::Link => {
                vec![(int(), None), (Type::new(Head::Function, [int(), int()]), None), (self.optional(), Some("()"))]
            }
            Struct::Cell => vec![(part(0), None), (int(), Some("0"))],
            Struct::Duo => vec![
                (part(0), None),
                (part(1), None),
                (int(), Some("1 + 1")),
                (part(0).optional(), Some("()")),
                (Type::new(Head::Array, [part(1)]), Some("[]")),
            ],
            Struct::Chain => vec![(part(0), None), (int(), Some("0")), (self.optional(), Some("()"))],
        }
    }

    /// The types of all the fields of a variant or a struct, but those that lead back to it.
    pub fn members(&self) -> Vec<Type> {
        let in_cases = self.cases().into_iter().flat_map(|(_, fields)| fields);
        let all = in_cases.chain(self.fields().into_iter().map(|(field, _)| field));
        all.filter(|field| field.required() != self).collect()
    }
}
