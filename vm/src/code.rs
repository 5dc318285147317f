//! The loaded code of a store: functions, globals and tables of literals, each known by a number.
//!
//! The parts of an instance are freed one by one, as [`census`](crate::census) finds that nothing reaches them.

use std::sync::{Arc, Mutex};

use gradvm_runtime::builtins::Generator;
use gradvm_runtime::bytecode::{GlobalId, Literals, SharedId};
use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::methods::{Methods, Owner};
use gradvm_runtime::slab::{IdSet, Slab};
use gradvm_runtime::types::{Kind, Symbol, TypeId};
use gradvm_runtime::word::Word;
use hashbrown::HashMap;

use crate::load::PLACEHOLDER;
use crate::proto::{ProtoRef, Protos};
use crate::value::Typed;

/// What all the functions of one module have in common.
#[derive(Default)]
pub struct Instance {
    /// Each module has random numbers of its own. The store has the generator of the module that last drew one.
    pub(crate) generator: Mutex<Option<Generator>>,
}

pub(crate) struct Code {
    pub protos: Protos,
    pub globals: Globals,
    pub literals: LiteralTables,
    /// The code of the wrappers, by their coercion.
    pub wrappers: HashMap<CoercionId, ProtoRef>,
    /// The code that calls host functions, by their type and whether they are async.
    pub host_functions: HashMap<(TypeId, bool), ProtoRef>,
    pub methods: Methods<GlobalId>,
    /// The entries that have left `methods`. A native frame may still call one, and finds it again if it comes back.
    pub withdrawn: HashMap<(Owner, Symbol, u8), GlobalId>,
    /// How many structs have been hashed.
    pub identities: u64,
    /// Whether any code with a `Reraise` was ever loaded.
    pub may_reraise: bool,
}

impl Code {
    pub fn new() -> Code {
        let (globals, literals, wrappers, host_functions, methods, withdrawn, identities) = Default::default();
        let (protos, may_reraise) = (Protos::new(), false);
        Code { protos, globals, literals, wrappers, host_functions, methods, withdrawn, identities, may_reraise }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct GlobalInfo {
    pub ty: TypeId,
    pub mutable: bool,
}

impl Default for GlobalInfo {
    fn default() -> GlobalInfo {
        GlobalInfo { ty: TypeId::UNIT, mutable: false }
    }
}

/// String constants are globals too.
#[derive(Default)]
pub(crate) struct Globals {
    pub words: Vec<Word>,
    pub infos: Slab<GlobalInfo>,
    shared: HashMap<SharedId, GlobalId>,
}

impl Globals {
    /// A traced one starts with the placeholder. This may move the words.
    pub fn add(&mut self, info: GlobalInfo, shared: Option<SharedId>) -> GlobalId {
        let id = GlobalId(self.infos.insert(info));
        self.words.resize(self.infos.end(), Word::ZERO);
        self.words[id.0 as usize] =
            if info.ty.kind() == Kind::Traced { Word::from(PLACEHOLDER.as_ptr()) } else { Word::ZERO };
        self.shared.extend(shared.map(|shared| (shared, id)));
        id
    }

    pub fn find(&self, shared: SharedId) -> Option<GlobalId> {
        self.shared.get(&shared).copied()
    }

    pub fn get(&self, id: GlobalId) -> Typed {
        Typed { word: self.words[id.0 as usize], ty: self.infos[id.0].ty }
    }

    pub fn visit(&mut self, id: GlobalId, tracer: &mut Tracer<'_>) {
        if self.infos[id.0].ty.kind() == Kind::Traced {
            tracer.visit(&mut self.words[id.0 as usize]);
        }
    }

    pub fn visit_all(&mut self, tracer: &mut Tracer<'_>) {
        for (word, info) in self.words.iter_mut().zip(self.infos.as_slice()) {
            if info.ty.kind() == Kind::Traced {
                tracer.visit(word);
            }
        }
    }

    /// This may move the words.
    pub fn sweep(&mut self, live: &IdSet) {
        self.infos.sweep(|id, _| live.contains(id));
        self.words.truncate(self.infos.end());
        self.words.shrink_to(2 * self.words.len());
        self.shared.retain(|_, id| live.contains(id.0));
        self.shared.shrink_to_fit();
    }

    pub fn memory(&self) -> usize {
        self.infos.memory() + self.infos.count() * size_of::<Word>() + self.shared.allocation_size()
    }
}

/// The tables of `FindLiteral`.
#[derive(Default)]
pub(crate) struct LiteralTables {
    pub tables: Slab<Literals>,
    owned_bytes: usize,
}

impl LiteralTables {
    pub fn add(&mut self, table: Literals) -> u32 {
        self.owned_bytes += table.memory();
        self.tables.insert(table)
    }

    pub fn sweep(&mut self, live: &IdSet) {
        self.tables.sweep(|id, _| live.contains(id));
        self.owned_bytes = self.tables.as_slice().iter().map(Literals::memory).sum();
    }

    pub fn memory(&self) -> usize {
        self.tables.memory() + self.owned_bytes
    }
}

impl crate::Store {
    /// Has the built-ins draw random numbers from this instance's generator.
    #[inline(always)]
    pub(crate) fn switch_generator(&mut self, instance: Option<&Arc<Instance>>) {
        if let Some(instance) =
            instance.filter(|&it| self.last_instance.as_ref().is_none_or(|last| !Arc::ptr_eq(last, it)))
        {
            self.swap_generators(instance);
        }
    }

    #[inline(never)]
    fn swap_generators(&mut self, next: &Arc<Instance>) {
        let mut swap = |instance: &Instance| {
            let mut parked = gradvm_runtime::lock(&instance.generator);
            std::mem::swap(&mut *parked, &mut self.io.generator);
        };
        self.last_instance.iter().for_each(|last| swap(last));
        swap(next);
        self.last_instance = Some(next.clone());
    }
}
