//! The native code that one store owns, by function and by address.

use std::collections::BTreeMap;
use std::rc::Rc;

use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_vm::ProtoRef;
use hashbrown::{HashMap, HashSet};

use super::positions::Positions;
use super::region::Code;
use super::safepoint::{Origins, Safepoint};

/// What one compilation made: a whole function, or an entry at one of its loops.
pub struct Compiled {
    pub code: Code,
    pub proto: ProtoRef,
    /// Each with its return address. The code may hold the address of one whose call Cranelift has removed.
    pub safepoints: Box<[(Option<usize>, Rc<Safepoint>)]>,
    /// The functions whose bodies it contains. A guessed one may have died.
    pub inlined: Box<[ProtoRef]>,
    /// The code that it calls directly. What only a dead function's body calls may have been freed.
    pub callees: Box<[usize]>,
    /// Kept only if the code may be preempted.
    pub positions: Option<Positions>,
}

impl Compiled {
    fn memory(&self) -> usize {
        let lists = size_of_val(&*self.safepoints) + size_of_val(&*self.inlined) + size_of_val(&*self.callees);
        let safepoints: usize = self.safepoints.iter().map(|(_, safepoint)| safepoint.memory()).sum();
        self.code.bytes() + size_of::<Compiled>() + lists + safepoints + 5 * ALLOCATION_OVERHEAD
    }
}

#[derive(Default)]
pub struct CodeMap {
    /// By the address of the code.
    compiled: BTreeMap<usize, Box<Compiled>>,
    by_function: HashMap<ProtoRef, Vec<usize>>,
    by_return_address: HashMap<usize, Rc<Safepoint>>,
    owned_bytes: usize,
}

impl CodeMap {
    /// Gives the address of the code.
    pub fn insert(&mut self, compiled: Compiled) -> usize {
        let address = compiled.code.address();
        self.owned_bytes += compiled.memory();
        self.by_function.entry(compiled.proto).or_default().push(address);
        let calls = compiled.safepoints.iter().filter_map(|(at, safepoint)| Some(((*at)?, safepoint.clone())));
        self.by_return_address.extend(calls);
        self.compiled.insert(address, Box::new(compiled));
        address
    }

    /// Frees all the code of a function.
    pub fn remove(&mut self, proto: ProtoRef) {
        let Some(addresses) = self.by_function.remove(&proto) else { return };
        for address in addresses {
            let compiled = self.compiled.remove(&address).expect("both tables have all the code");
            self.owned_bytes -= compiled.memory();
            compiled.safepoints.iter().filter_map(|it| it.0).for_each(|at| _ = self.by_return_address.remove(&at));
        }
        self.by_function.shrink_to(4 * self.by_function.len());
        self.by_return_address.shrink_to(4 * self.by_return_address.len());
    }

    /// Frees all the code but that at these addresses, and what that calls directly.
    pub fn keep_only(&mut self, addresses: impl IntoIterator<Item = usize>) {
        let (mut open, mut kept): (Vec<usize>, _) = (addresses.into_iter().collect(), HashSet::new());
        while let Some(address) = open.pop() {
            if let Some(compiled) = self.containing(address).filter(|it| kept.insert(it.code.address())) {
                open.extend(&compiled.callees);
            }
        }
        let all = std::mem::take(self).compiled;
        all.into_iter().filter(|(address, _)| kept.contains(address)).for_each(|(_, it)| _ = self.insert(*it));
    }

    pub fn iter(&self) -> impl Iterator<Item = &Compiled> {
        self.compiled.values().map(Box::as_ref)
    }

    pub fn safepoint(&self, return_address: usize) -> &Safepoint {
        &self.by_return_address[&return_address]
    }

    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub fn origins(&self, address: usize) -> Option<&Origins> {
        let compiled = self.containing(address)?;
        compiled.positions.as_ref()?.at(address - compiled.code.address())
    }

    fn containing(&self, address: usize) -> Option<&Compiled> {
        let (start, compiled) = self.compiled.range(..=address).next_back()?;
        (address - start < compiled.code.bytes()).then_some(compiled)
    }

    pub fn memory(&self) -> usize {
        self.owned_bytes + self.by_function.allocation_size() + self.by_return_address.allocation_size()
    }
}
