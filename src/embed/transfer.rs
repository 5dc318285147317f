//! Values that go from one module's machine to another's.

use std::collections::HashMap;

use gradvm_driver::carry;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect::Inspect;
use gradvm_runtime::types::{Head, TypeId};
use gradvm_runtime::word::Word;
use gradvm_vm::{MAX_HOST_PARAMS, Trap, Typed};

use super::failure::unfit;
use super::host::host_fn;
use super::object::Object;
use super::site::{DEEPEST_DATA, Site, descend};
use super::types::Type;
use super::value::Kept;

/// A copy of `value`, at its own type.
pub fn copy(from: &mut Site, value: Typed, to: &mut Site, depth: usize) -> Result<Typed, Trap> {
    Transfer { from, to, types: HashMap::new() }.value(value, depth)
}

struct Transfer<'a, 'from, 'to> {
    from: &'a mut Site<'from>,
    to: &'a mut Site<'to>,
    types: HashMap<TypeId, TypeId>,
}

impl Transfer<'_, '_, '_> {
    fn value(&mut self, value: Typed, depth: usize) -> Result<Typed, Trap> {
        let value = self.from.vm.content(value);
        let ty = self.ty(value.ty, 0)?;
        let length = self.from.length(value);
        let word = match self.from.vm.coercions.types.head(value.ty) {
            Head::String => {
                let text = self.from.vm.text(value.word);
                self.to.vm.spend(text.len() as u64 / 256)?;
                self.to.vm.new_text(text)?
            }
            Head::Function => self.proxy(value, ty)?,
            Head::Host(_) => Object::of(self.from, value.word).clone().give(self.to, ty)?,
            Head::Tuple | Head::Record(_) => {
                let fields = self.children(value, length, ty, depth)?;
                self.to.vm.new_fields(ty, &fields)?
            }
            Head::Array => {
                let elements = self.children(value, length, ty, depth)?;
                self.to.vm.new_array(ty, &elements)?
            }
            Head::Map => {
                let parts = self.children(value, 2 * length, ty, depth)?;
                self.to.vm.new_map_of(ty, &parts.chunks(2).map(|entry| (entry[0], entry[1])).collect::<Vec<_>>())?
            }
            _ => value.word,
        };
        Ok(Typed { word, ty })
    }

    /// The parts of `ty` are the types of the children, over and over.
    fn children(&mut self, value: Typed, count: usize, ty: TypeId, depth: usize) -> Result<Vec<Word>, Trap> {
        let child = |this: &mut Self, index: usize, depth| {
            this.to.vm.spend(1)?;
            let child = this.from.vm.child(&value, index).map_err(|trap| this.foreign(trap))?;
            let child = this.value(child, depth)?;
            let parts = this.to.vm.coercions.types.parts(ty);
            this.to.cast(child, parts[index % parts.len()])
        };
        descend(depth, |depth| (0..count).map(|index| child(self, index, depth)).collect())
    }

    /// Blame names labels and types that only its own machine knows.
    fn foreign(&self, trap: Trap) -> Trap {
        carry(self.from.machine.report(&self.from.vm.coercions, trap))
    }

    fn ty(&mut self, ty: TypeId, depth: usize) -> Result<TypeId, Trap> {
        if ty <= TypeId::STRINGS {
            return Ok(ty);
        }
        if let Some(&known) = self.types.get(&ty) {
            return Ok(known);
        }
        if let Some(&(host, _)) = self.from.machine.host_types.iter().find(|&&(_, known)| known == ty) {
            return self.to.intern(&Type::Host(host));
        }
        let types = &self.from.vm.coercions.types;
        let head = match types.head(ty) {
            Head::Ref | Head::Variant(_) => return Err(self.stays(ty, "a ref or a variant belongs to its own")),
            Head::Record(_) => {
                let target = &mut self.to.vm.coercions.types;
                let names: Vec<_> =
                    types.field_names(ty).iter().map(|&name| target.symbol(types.symbol_text(name))).collect();
                target.record_head(&names)
            }
            head => head,
        };
        if depth > DEEPEST_DATA {
            return Err(self.stays(ty, "the type is recursive or too deep"));
        }
        let parts = types.parts(ty).to_vec();
        let parts: Result<Vec<_>, Trap> =
            gradvm_compiler::with_stack(|| parts.into_iter().map(|part| self.ty(part, depth + 1)).collect());
        let translated = self.to.vm.coercions.types.intern(head, &parts?);
        self.types.insert(ty, translated);
        Ok(translated)
    }

    fn stays(&self, ty: TypeId, why: &str) -> Trap {
        unfit(&format!(
            "a value of type {} cannot go to another module: {why}",
            self.from.vm.coercions.types.describe(ty)
        ))
    }

    /// A function of type `ty` that calls `function` in its own machine.
    fn proxy(&mut self, function: Typed, ty: TypeId) -> Result<Word, Trap> {
        if self.to.vm.coercions.types.parts(ty).len() > MAX_HOST_PARAMS + 1 {
            return Err(self.stays(function.ty, &format!("it has more than {MAX_HOST_PARAMS} parameters")));
        }
        let target = Kept::new(self.from, function);
        let proxy = host_fn(self.to.label, move |site, words| {
            let parts = site.vm.coercions.types.parts(ty).to_vec();
            let arguments: Vec<Kept> =
                words.iter().zip(&parts).map(|(&word, &ty)| Kept::new(site, Typed { word, ty })).collect();
            let result =
                site.pause(|context| target.enter(context.core, |site, function| call(site, function, &arguments)))?;
            result.map_err(|error| site.machine.raise(error))?.give(site, parts[arguments.len()])
        });
        self.to.vm.new_host_function(ty, proxy).map_err(|fault: Fault| fault.into())
    }
}

fn call(site: &mut Site, function: Typed, arguments: &[Kept]) -> Result<Kept, Trap> {
    let parts = site.vm.coercions.types.parts(function.ty).to_vec();
    let words =
        arguments.iter().zip(&parts).map(|(argument, &ty)| argument.give(site, ty)).collect::<Result<Vec<_>, _>>()?;
    let word = site.vm.call(function.word, &words)?;
    Ok(Kept::new(site, Typed { word, ty: parts[arguments.len()] }))
}
