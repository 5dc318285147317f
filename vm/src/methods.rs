//! The methods of variants and structs, for the operations that look for one as they run.
//!
//! Each entry is a global, which lasts as long as its owner's declaration does.

use gradvm_runtime::bytecode::GlobalId;
use gradvm_runtime::inspect::{Part, show};
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::Class;
use gradvm_runtime::methods::SHOW;
use gradvm_runtime::types::{Symbol, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::code::GlobalInfo;
use crate::error::Trap;
use crate::feedback::class_of;
use crate::value::Typed;

/// The classes of the operands, and the name and the arity of the method.
type Search = ([Class; 2], Symbol, u8);
type Entry = Option<(Search, Option<GlobalId>)>;

/// For the places that meet more classes than native code tests for. Direct mapped, and empty until it is first needed.
#[derive(Default)]
pub(crate) struct MethodCache(Option<Box<[Entry; MethodCache::SIZE]>>);

impl MethodCache {
    const SIZE: usize = 256;

    #[inline(always)]
    fn index(([class, _], name, arity): Search) -> usize {
        let key = (u64::from(class.0) << 32) ^ (u64::from(name.0) << 8) ^ u64::from(arity);
        (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize
    }
}

impl Store {
    pub(crate) fn define_method(&mut self, owner: TypeId, name: Symbol, arity: u8, function: Word) {
        let owner = self.tables.types.head(owner).declaration();
        // Native code may have found the entry that a later program replaces.
        let earlier = self.code.methods.exact(owner, name, arity);
        let id = earlier
            .unwrap_or_else(|| self.add_global(GlobalInfo { ty: TypeId::DYN, mutable: self.options.open }, None));
        self.code.globals.words[id.0 as usize] = function;
        self.code.methods.define(owner, name, arity, id);
        self.caches.methods = MethodCache::default();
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
    pub(crate) fn find_method(&mut self, operands: [Word; 2], name: Symbol, arity: u8) -> Option<Word> {
        (!self.code.methods.is_empty()).then_some(())?;
        let search = (operands.map(class_of), name, arity);
        let found = match self.caches.methods.0.as_ref().and_then(|cache| cache[MethodCache::index(search)]) {
            Some((known, found)) if known == search => found,
            _ => self.search_method(search),
        };
        Some(self.code.globals.get(found?).word)
    }

    #[cold]
    fn search_method(&mut self, search @ (classes, name, arity): Search) -> Option<GlobalId> {
        let found = self.method_of(classes.map(|class| self.type_of_class(class)), name, arity);
        let cache = self.caches.methods.0.get_or_insert_with(|| Box::new([None; MethodCache::SIZE]));
        cache[MethodCache::index(search)] = Some((search, found));
        found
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
