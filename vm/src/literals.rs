//! Looking a value up among the literals of a `match`.

use gradvm_runtime::bytecode::{Literal, LiteralsId};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::value::Typed;

impl Store {
    /// What `FindLiteral` gives, and how many bytes it has read. It neither fails nor allocates.
    #[inline]
    pub fn find_literal(&self, value: Typed, id: LiteralsId) -> (Word, usize) {
        const MISSING: Word = Word::from_bits(u64::MAX);
        let (literals, value) = (&self.code.literals.tables[id.0], self.content(value));
        let literal = match value.ty {
            TypeId::STRING => Literal::Text(value.object().text()),
            ty if ty.kind() == Kind::Traced => return (MISSING, 0),
            ty => Literal::scalar(ty, value.word.bits()),
        };
        (literals.get(literal).map_or(MISSING, Word::from), literals.cost(literal))
    }
}
