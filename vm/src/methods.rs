//! The methods of variants and structs, for the operations that look for one as they run.
//!
//! Each entry is a global, which lasts as long as its owner's declaration does.

use gradvm_runtime::bytecode::GlobalId;

use gradvm_runtime::inspect::{Part, show};
use gradvm_runtime::label::Label;
use gradvm_runtime::methods::SHOW;
use gradvm_runtime::types::{Symbol, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::code::GlobalInfo;
use crate::error::Trap;
use crate::value::Typed;

impl Store {
    pub(crate) fn define_method(&mut self, owner: TypeId, name: Symbol, arity: u8, function: Word) {
        let owner = self.tables.types.head(owner).declaration();
        // Native code may have found the entry that a later program replaces.
        let earlier = self.code.methods.exact(owner, name, arity);
        let id = earlier
            .unwrap_or_else(|| self.add_global(GlobalInfo { ty: TypeId::DYN, mutable: self.options.open }, None));
        self.code.globals.words[id.0 as usize] = function;
        self.code.methods.define(owner, name, arity, id);
    }

    /// The global that holds the method of operands with these types.
    #[inline]
    pub fn method_of(&self, operands: [TypeId; 2], name: Symbol, arity: u8) -> Option<GlobalId> {
        self.code.methods.find(&self.tables.types, operands, name, arity)
    }

    pub fn has_own_method(&self, ty: TypeId, name: Symbol) -> bool {
        self.code.methods.has_own(&self.tables.types, [ty; 2], name)
    }

    #[inline]
    pub(crate) fn find_method(&self, operands: [Word; 2], name: Symbol, arity: u8) -> Option<Word> {
        (!self.code.methods.is_empty()).then_some(())?;
        let types = operands.map(|word| self.content(Typed::dynamic(word)).ty);
        Some(self.code.globals.get(self.method_of(types, name, arity)?).word)
    }

    /// The text that `print` writes, if a method `to_string` may have a part in it. This runs scripts, so only a host can ask.
    pub fn text_by_method(&mut self, value: Typed, label: Label) -> Result<Option<String>, Trap> {
        let (name, ty) = (self.tables.types.find_symbol(SHOW), self.content(value).ty);
        let Some(method) = name.and_then(|name| self.method_of([ty; 2], name, 1)) else { return Ok(None) };
        let (method, value) = (self.content(self.code.globals.get(method)), self.cast_to(value, TypeId::DYN, label)?);
        let text = self.call(method, &[value])?;
        show(self, &text).map(Some)
    }

    pub(crate) fn array_of_parts(&mut self, parts: Vec<Part<Typed>>, label: Label) -> Result<Word, Trap> {
        let words = parts.into_iter().map(|part| match part {
            Part::Done(scalar) => Ok::<_, Trap>(self.dyn_scalar(scalar)?),
            Part::Value(value) => {
                let bare = self.content(Typed::dynamic(value.object().bare().word()));
                Ok(self.cast_to(bare, TypeId::DYN, label)?.word)
            }
        });
        let words = words.collect::<Result<Vec<Word>, Trap>>()?;
        Ok(self.new_array(self.shared.dyn_array.plain_type(), words.into_iter())?)
    }
}
