//! The generator's own types, which share no code with the checker's.

use std::fmt::{self, Display, Formatter};
use std::rc::Rc;

use crate::choices::Choices;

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
        Type { head, parts: Some(parts.into_iter().collect()) }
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
        if self.head == Head::Function { count - 1..count } else { 0..count }
    }

    /// Whether using a value of this type, in any number of steps, can give a `goal`.
    pub fn leads_to(&self, goal: &Type) -> bool {
        self == goal || self.outputs().any(|index| self.parts()[index].leads_to(goal))
    }

    pub fn mentions(&self, head: Head) -> bool {
        self.head == head || self.parts().iter().any(|part| part.mentions(head))
    }

    pub fn map_parts(&self, mut change: impl FnMut(usize, &Type) -> Type) -> Type {
        match &self.parts {
            Some(parts) => Type::new(self.head, parts.iter().enumerate().map(|(index, part)| change(index, part))),
            None => self.clone(),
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
    pub fn loosened(&self, percent: usize, choices: &mut Choices) -> Type {
        if choices.chance(if self.parts.is_some() { percent / 2 } else { percent }) {
            return Head::Dyn.into();
        }
        self.map_parts(|_, part| part.loosened(percent, choices))
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let list = |f: &mut Formatter<'_>, open: &str, parts: &[Type], close: &str| {
            f.write_str(open)?;
            for (index, part) in parts.iter().enumerate() {
                f.write_str(if index == 0 { "" } else { ", " })?;
                part.fmt(f)?;
            }
            f.write_str(close)
        };
        match self.head {
            Head::Function => {
                let (result, params) = self.signature();
                list(f, "(", params, ") -> ")?;
                result.fmt(f)
            }
            Head::Tuple => list(f, "(", self.parts(), if self.parts().len() == 1 { ",)" } else { ")" }),
            Head::Ref => list(f, "Ref[", self.parts(), "]"),
            Head::Array => list(f, "Array[", self.parts(), "]"),
            base => fmt::Debug::fmt(&base, f),
        }
    }
}
