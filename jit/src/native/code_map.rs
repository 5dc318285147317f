//! The native code that one store owns, by function and by address.

use std::collections::BTreeMap;
use std::rc::Rc;

use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_vm::{Dependencies, ProtoRef, Unit};
use hashbrown::{HashMap, HashSet};

use super::backend::Built;
use super::exit::Exits;
use super::positions::Positions;
use super::region::Code;
use super::safepoint::{Origins, Safepoint};
use super::translate::Translated;

pub struct Compiled {
    pub code: Code,
    pub unit: Unit,
    /// Each with its return address. The code may hold the address of one whose call Cranelift has removed.
    pub safepoints: Box<[(Option<usize>, Rc<Safepoint>)]>,
    pub dependencies: Dependencies,
    pub exits: Option<Rc<Exits>>,
    /// Kept only if the code may be preempted.
    pub positions: Option<(Positions, Vec<Origins>)>,
}

impl Compiled {
    pub fn new(unit: Unit, translated: Translated, Built { code, findings, positions }: Built) -> Compiled {
        let safepoints = translated.safepoints.into_iter().zip(findings.calls).map(|(safepoint, call)| {
            safepoint.roots_offset.set(findings.roots_offset);
            safepoint.landing_pad.set(call.and_then(|call| call.landing_pad));
            (call.map(|call| code.address() + call.return_offset), safepoint)
        });
        let (safepoints, positions) = (safepoints.collect(), positions.map(|it| (it, translated.instructions)));
        Compiled { code, unit, safepoints, dependencies: translated.dependencies, exits: translated.exits, positions }
    }

    pub fn is_discarded(&self) -> bool {
        self.exits.as_ref().is_some_and(|exits| exits.is_discarded.get())
    }

    fn memory(&self) -> usize {
        let Dependencies { functions, classes, shapes } = &self.dependencies;
        let lists = size_of_val(&*self.safepoints) + size_of_val(&**functions) + 4 * (classes.len() + shapes.len());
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
        self.by_function.entry(compiled.unit.proto).or_default().push(address);
        let calls = compiled.safepoints.iter().filter_map(|(at, safepoint)| Some(((*at)?, safepoint.clone())));
        self.by_return_address.extend(calls);
        self.compiled.insert(address, Box::new(compiled));
        address
    }

    /// Frees all the code of a function.
    pub fn remove(&mut self, proto: ProtoRef) {
        for address in self.by_function.remove(&proto).unwrap_or_default() {
            self.free(address);
        }
    }

    /// Frees the code that `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(&Compiled) -> bool) {
        let refused: Vec<usize> = self.iter().filter(|it| !keep(it)).map(|it| it.code.address()).collect();
        self.by_function.retain(|_, addresses| {
            addresses.retain(|address| refused.binary_search(address).is_err());
            !addresses.is_empty()
        });
        refused.into_iter().for_each(|address| self.free(address));
    }

    fn free(&mut self, address: usize) {
        let compiled = self.compiled.remove(&address).expect("both tables have all the code");
        self.owned_bytes -= compiled.memory();
        compiled.safepoints.iter().filter_map(|it| it.0).for_each(|at| _ = self.by_return_address.remove(&at));
        self.by_function.shrink_to(4 * self.by_function.len());
        self.by_return_address.shrink_to(4 * self.by_return_address.len());
    }

    /// Where the code starts that has these addresses in it.
    pub fn starts(&self, addresses: impl IntoIterator<Item = usize>) -> HashSet<usize> {
        addresses.into_iter().filter_map(|address| Some(self.containing(address)?.code.address())).collect()
    }

    /// In the order of their addresses.
    pub fn iter(&self) -> impl Iterator<Item = &Compiled> {
        self.compiled.values().map(Box::as_ref)
    }

    pub fn safepoint(&self, return_address: usize) -> &Safepoint {
        &self.by_return_address[&return_address]
    }

    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub fn origins(&self, address: usize) -> Option<&Origins> {
        let compiled = self.containing(address)?;
        let (positions, instructions) = compiled.positions.as_ref()?;
        instructions.get(positions.at(address - compiled.code.address())?)
    }

    pub fn containing(&self, address: usize) -> Option<&Compiled> {
        let (start, compiled) = self.compiled.range(..=address).next_back()?;
        (address - start < compiled.code.bytes()).then_some(compiled)
    }

    pub fn memory(&self) -> usize {
        self.owned_bytes + self.by_function.allocation_size() + self.by_return_address.allocation_size()
    }
}
