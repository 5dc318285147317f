//! The hash tables by which `FindLiteral` chooses among many literals.

use hashbrown::HashMap;

use crate::heap::{Packed, pack};
use crate::types::TypeId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LiteralsId(pub u32);

/// Two literals are equal exactly when `=` holds of their values. None is a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Literal<'a> {
    /// A type and an untagged word, as [`Literal::scalar`] makes them.
    Scalar(TypeId, u64),
    Text(&'a str),
}

impl Literal<'_> {
    #[inline]
    pub fn scalar(ty: TypeId, word: u64) -> Self {
        // The two zeros of Float are equal.
        Literal::Scalar(ty, if ty == TypeId::FLOAT && word << 1 == 0 { 0 } else { word })
    }
}

/// A number for each of some literals.
#[derive(Clone, Debug, Default)]
pub struct Literals {
    scalars: HashMap<(TypeId, u64), u32>,
    texts: HashMap<Box<str>, u32>,
    /// The short ones among those again, with their lengths.
    packed: HashMap<(Packed, u8), u32>,
    longest_text: usize,
}

impl Literals {
    pub fn insert(&mut self, literal: Literal<'_>, number: u32) {
        match literal {
            Literal::Scalar(ty, word) => self.scalars.insert((ty, word), number),
            Literal::Text(text) => {
                self.longest_text = self.longest_text.max(text.len());
                self.packed.extend(pack(text).map(|packed| ((packed, text.len() as u8), number)));
                self.texts.insert(text.into(), number)
            }
        };
    }

    #[inline]
    pub fn get(&self, literal: Literal<'_>) -> Option<u32> {
        match literal {
            Literal::Scalar(ty, word) => self.scalars.get(&(ty, word)).copied(),
            Literal::Text(text) if text.len() > self.longest_text => None,
            Literal::Text(text) => self.texts.get(text).copied(),
        }
    }

    #[inline]
    pub fn get_packed(&self, packed: Packed, length: usize) -> Option<u32> {
        self.packed.get(&(packed, length as u8)).copied()
    }

    /// The bytes that looking for `literal` reads. A text that is longer than all in the table is not read.
    pub fn cost(&self, literal: Literal<'_>) -> usize {
        match literal {
            Literal::Text(text) if text.len() <= self.longest_text => text.len(),
            _ => 0,
        }
    }

    pub fn memory(&self) -> usize {
        self.scalars.allocation_size()
            + self.texts.allocation_size()
            + self.packed.allocation_size()
            + self.texts.keys().map(|text| text.len()).sum::<usize>()
    }

    /// In the order of their numbers.
    pub fn entries(&self) -> Vec<(u32, Literal<'_>)> {
        let scalars = self.scalars.iter().map(|(&(ty, word), &number)| (number, Literal::Scalar(ty, word)));
        let texts = self.texts.iter().map(|(text, &number)| (number, Literal::Text(text)));
        let mut entries: Vec<_> = scalars.chain(texts).collect();
        entries.sort_unstable();
        entries
    }
}
