//! Looking a value up among the literals of a `match`.

use gradvm_runtime::bytecode::{Literal, Literals, LiteralsId};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::value::Typed;

impl Store {
    pub fn literals(&self, id: LiteralsId) -> &Literals {
        &self.code.literals.tables[id.0]
    }

    /// What `FindLiteral` gives, and how many bytes it has read if that may cost fuel. It neither fails nor allocates.
    #[inline]
    pub fn find_literal(&self, value: Typed, id: LiteralsId) -> (Word, usize) {
        const MISSING: Word = Word::from_bits(u64::MAX);
        let (literals, value) = (self.literals(id), self.content(value));
        let literal = match value.ty {
            TypeId::STRING if let Some(packed) = value.object().packed() => {
                return (literals.get_packed(packed, value.object().length()).map_or(MISSING, Word::from), 0);
            }
            TypeId::STRING => Literal::Text(value.object().text()),
            ty if ty.kind() == Kind::Traced => return (MISSING, 0),
            ty => Literal::scalar(ty, value.word.bits()),
        };
        (literals.get(literal).map_or(MISSING, Word::from), literals.cost(literal))
    }
}
