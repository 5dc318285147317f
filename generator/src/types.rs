//! The generator's own types, which share no code with the checker's.

use std::rc::Rc;

use crate::choices::Choices;
use crate::declared::{Struct, Variant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Dyn,
    Int,
    Bool,
    Float,
    Char,
    Unit,
    String,
    /// The parts are the parameters and then the result.
    Function,
    Tuple,
    Ref,
    Array,
    /// The parts are named by [`FIELDS`].
    Record,
    Map,
    Generator,
    /// Its part is never Dyn, Unit or another optional.
    Optional,
    Variant(Variant),
    Struct(Struct),
    /// A type parameter. No two of a program have the same number.
    Parameter(usize),
    /// A recursive type as an intent. Its one part is the `T` of its equation.
    Cyclic(Cycle),
    /// A recursive type in an annotation. Its one part is its body, in which `Itself` stands for the whole.
    Rec,
    Itself,
}

impl Head {
    pub fn name(self) -> String {
        match self {
            Head::Variant(name) => format!("{name:?}"),
            Head::Struct(name) => format!("{name:?}"),
            Head::Parameter(number) => format!("T{number}"),
            _ => format!("{self:?}"),
        }
    }

    /// A variant or a struct with these type arguments, if any.
    pub fn applied(self, arguments: Vec<Type>) -> Type {
        if arguments.is_empty() { self.into() } else { Type::new(self, arguments) }
    }

    /// Whether a value can be changed in place.
    pub fn is_storage(self) -> bool {
        matches!(self, Head::Ref | Head::Array | Head::Map | Head::Struct(_))
    }

    /// Whether the first part is the type of the keys.
    pub fn is_keyed(self) -> bool {
        self == Head::Map
    }

    /// Whether a value can be indexed and written to, and a loop can go through it.
    pub fn is_collection(self) -> bool {
        matches!(self, Head::Array | Head::Map)
    }
}

pub const FIELDS: &[&str] = &["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n", "o", "p", "q"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cycle {
    /// `X = (X) -> T`
    Knot,
    /// `X = (T) -> X`
    Sink,
    /// `X = (T, () -> X)`
    Stream,
    /// `X = Ref[(T, X)]`
    Ring,
    /// `X = { a : T, b : Array[X] }`
    Graph,
    /// `X = (T, X?)`
    Trail,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    pub head: Head,
    parts: Option<Rc<[Type]>>,
}

impl From<Head> for Type {
    fn from(head: Head) -> Type {
        Type { head, parts: None }
    }
}

impl Type {
    pub fn new(head: Head, parts: impl IntoIterator<Item = Type>) -> Type {
        let parts: Rc<[Type]> = parts.into_iter().collect();
        if head == Head::Optional && matches!(parts[0].head, Head::Dyn | Head::Unit | Head::Optional) {
            return parts[0].clone();
        }
        Type { head, parts: Some(parts) }
    }

    pub fn optional(&self) -> Type {
        Type::new(Head::Optional, [self.clone()])
    }

    /// The T of a `T?`, and any other type as it is.
    pub fn required(&self) -> &Type {
        if self.head == Head::Optional { &self.parts()[0] } else { self }
    }

    /// With the first type of each pair replaced by the second.
    pub fn substituted(&self, pairs: &[(Type, Type)]) -> Type {
        let found = pairs.iter().find(|(old, _)| old == self).map(|(_, new)| new.clone());
        found.unwrap_or_else(|| self.map_parts(|_, part| part.substituted(pairs)))
    }

    /// Each mention of a type parameter.
    pub fn parameters(&self) -> Vec<Type> {
        match self.head {
            Head::Parameter(_) => vec![self.clone()],
            _ => self.parts().iter().flat_map(Type::parameters).collect(),
        }
    }

    pub fn parts(&self) -> &[Type] {
        self.parts.as_deref().unwrap_or_default()
    }

    /// The result and the parameters of a function type.
    pub fn signature(&self) -> (&Type, &[Type]) {
        self.parts().split_last().expect("a function has a result")
    }

    /// The indexes of the parts that using a value can give.
    pub fn outputs(&self) -> std::ops::Range<usize> {
        let count = self.parts().len();
        match self.head {
            Head::Function => count - 1..count,
            head if head.is_keyed() => 1..count,
            Head::Cyclic(Cycle::Sink) => 0..0,
            _ => 0..count,
        }
    }

    /// Whether using a value of this type, in any number of steps, can give a `goal`.
    pub fn leads_to(&self, goal: &Type) -> bool {
        self == goal || self.outputs().any(|index| self.parts()[index].leads_to(goal))
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.head, Head::Int | Head::Float | Head::Char | Head::String)
    }

    pub fn mentions(&self, head: Head) -> bool {
        // A generator has its body.
        let has_function =
            matches!(self.head, Head::Generator | Head::Cyclic(Cycle::Knot | Cycle::Sink | Cycle::Stream));
        self.head == head
            || (has_function && head == Head::Function)
            || self.parts().iter().chain(&self.members()).any(|part| part.mentions(head))
    }

    pub fn map_parts(&self, mut change: impl FnMut(usize, &Type) -> Type) -> Type {
        match &self.parts {
            Some(parts) => Type::new(self.head, parts.iter().enumerate().map(|(index, part)| change(index, part))),
            None => self.clone(),
        }
    }

    /// A `Cyclic` type written out as a `Rec`.
    pub fn folded(&self) -> Type {
        Type::new(Head::Rec, [self.unfolded(&Head::Itself.into())])
    }

    /// The right side of a `Cyclic` type's equation, with `rest` for its `X`.
    pub fn unfolded(&self, rest: &Type) -> Type {
        let Head::Cyclic(cycle) = self.head else { unreachable!("{self:?} has no equation") };
        let (element, rest) = (self.parts()[0].clone(), rest.clone());
        match cycle {
            Cycle::Knot => Type::new(Head::Function, [rest, element]),
            Cycle::Sink => Type::new(Head::Function, [element, rest]),
            Cycle::Stream => Type::new(Head::Tuple, [element, Type::new(Head::Function, [rest])]),
            Cycle::Ring => Type::new(Head::Ref, [Type::new(Head::Tuple, [element, rest])]),
            Cycle::Graph => Type::new(Head::Record, [element, Type::new(Head::Array, [rest])]),
            Cycle::Trail => Type::new(Head::Tuple, [element, rest.optional()]),
        }
    }

    /// What the two types have in common, with Dyn where they differ.
    pub fn shared(&self, other: &Type) -> Type {
        if self.head != other.head || self.parts().len() != other.parts().len() {
            return Head::Dyn.into();
        }
        self.map_parts(|index, part| part.shared(&other.parts()[index]))
    }

    /// This type with about `percent` of its leaves, and half as many of its larger parts, turned into Dyn.
    /// A cycle may first be unfolded, so that its turns get different precisions.
    pub fn loosened(&self, percent: usize, choices: &mut Choices) -> Type {
        if choices.chance(if self.parts.is_some() { percent / 2 } else { percent }) {
            return Head::Dyn.into();
        }
        match self.head {
            Head::Cyclic(_) if choices.chance(25) => self.unfolded(self).loosened(percent, choices),
            Head::Cyclic(_) => {
                let turns = choices.weighted(&[(6, 1), (3, 2), (1, 3)]);
                let body = (0..turns).fold(Head::Itself.into(), |rest, _| self.unfolded(&rest));
                // Less is lost in each part, or few cycles would be left whole.
                Type::new(Head::Rec, [body.map_parts(|_, part| part.loosened(percent / 2, choices))])
            }
            _ => self.map_parts(|_, part| part.loosened(percent, choices)),
        }
    }
}
