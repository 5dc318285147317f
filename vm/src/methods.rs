//! The methods of variants and structs, for the operations that look for one as they run.
//!
//! Each entry is a global, which lasts as long as its owner's declaration does.

use gradvm_runtime::bytecode::GlobalId;
use gradvm_runtime::inspect::{Part, show};
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::Class;
use gradvm_runtime::methods::{Owner, SHOW};
use gradvm_runtime::types::{Symbol, TypeId};
use gradvm_runtime::word::Word;
use hashbrown::HashSet;

use crate::Store;
use crate::code::GlobalInfo;
use crate::error::Trap;
use crate::feedback::class_of;
use crate::tier::{Dependencies, Unit};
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
        self.set_method(self.tables.types.head(owner).declaration(), name, arity, function);
    }

    pub(crate) fn set_method(&mut self, owner: Owner, name: Symbol, arity: u8, function: Word) {
        // Native code may have found the entry that a later program replaces.
        let earlier =
            self.code.methods.exact(owner, name, arity).or_else(|| self.code.withdrawn.remove(&(owner, name, arity)));
        let id = earlier
            .unwrap_or_else(|| self.add_global(GlobalInfo { ty: TypeId::DYN, mutable: self.options.open }, None));
        self.code.globals.words[id.0 as usize] = function;
        let replaced = self.code.methods.define(owner, name, arity, id);
        // With other arities than before, a call may now find another entry.
        let is_same = replaced.iter().all(|entry| entry.1 == id);
        self.note_withdrawn(replaced.into_iter().filter(|_| !is_same).map(|it| (owner, name, it.0, it.1)).collect());
        self.code.withdrawn.remove(&(owner, name, arity));
    }

    pub(crate) fn withdraw_methods(&mut self, is_gone: impl Fn(Owner, Symbol) -> bool) {
        let gone = self.code.methods.extract(is_gone);
        self.note_withdrawn(gone);
    }

    fn note_withdrawn(&mut self, gone: Vec<(Owner, Symbol, u8, GlobalId)>) {
        self.caches.methods = MethodCache::default();
        self.code.withdrawn.extend(gone.iter().map(|&(owner, name, arity, id)| ((owner, name, arity), id)));
        self.forget_found_methods(gone.iter().map(|entry| entry.0).collect());
    }

    /// Discards the native code that may have looked up a method of these types.
    pub(crate) fn forget_found_methods(&self, owners: HashSet<Owner>) {
        if owners.is_empty() {
            return;
        }
        let has_found =
            |named: &Dependencies| named.classes.iter().any(|&class| owners.contains(&self.owner_of(class)));
        // A sweep leaves the units that have frames.
        self.each_unit_with_frames(&mut |unit, named| {
            if has_found(named) {
                self.discard(unit, false);
            }
        });
        self.sweep_native_code(|named| !has_found(named));
    }

    /// Every entry that may still be called.
    pub(crate) fn methods_for_census(&mut self) -> Vec<(Owner, Symbol, GlobalId)> {
        if !self.code.withdrawn.is_empty() {
            let mut in_use = HashSet::new();
            self.each_unit_with_frames(&mut |_, named| {
                in_use.extend(named.classes.iter().map(|&it| self.owner_of(it)))
            });
            self.code.withdrawn.retain(|(owner, ..), _| in_use.contains(owner));
            self.code.withdrawn.shrink_to_fit();
        }
        let withdrawn = self.code.withdrawn.iter().map(|(&(owner, name, _), &id)| (owner, name, id));
        self.code.methods.entries().map(|(owner, name, _, id)| (owner, name, id)).chain(withdrawn).collect()
    }

    fn owner_of(&self, class: Class) -> Owner {
        self.tables.types.head(self.type_of_class(class)).declaration()
    }

    fn each_unit_with_frames(&self, visit: &mut dyn FnMut(Unit, &Dependencies)) {
        let Some(tier) = self.tier.as_ref().map(|tier| tier.get()) else { return };
        tier.list_dependencies(&self.shared, &mut |unit, named, is_running| {
            if is_running {
                visit(unit, named);
            }
        });
        self.parked_frames().into_iter().for_each(|frames| tier.list_parked(frames, visit));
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
