//! Running a new version of a module beside the old one, so that it can take over or be abandoned.
//!
//! The new top level runs with globals of its own. If it takes over, its instructions are pointed at the old globals of
//! the variables that carry over, so that old and new code have one of each.

use std::sync::Arc;

use gradvm_runtime::bytecode::{GlobalId, Instr, SharedId, Verified};
use gradvm_runtime::label::Label;
use gradvm_runtime::methods::Owner;
use gradvm_runtime::types::{DeclarationId, Symbol};
use hashbrown::{HashMap, HashSet};

use crate::Store;
use crate::code::Instance;
use crate::error::Trap;
use crate::handles::Root;
use crate::hotness::Status;
use crate::proto::ProtoRef;
use crate::value::Typed;

/// A new version on trial. Both versions' variables and types must be [pinned](Store::pin) until it is
/// [accepted](Store::accept) or [abandoned](Store::abandon).
pub struct Trial {
    instance: Arc<Instance>,
    /// The new and the old id of each variable that carries over.
    variables: Vec<(SharedId, SharedId)>,
    /// The types that both versions have, and their methods as they were.
    owners: HashSet<Owner>,
    methods: Vec<(Owner, Symbol, u8, Root)>,
}

fn global_of(instr: &Instr) -> Option<GlobalId> {
    if let Instr::GetGlobal { global, .. } | Instr::SetGlobal { global, .. } = *instr { Some(global) } else { None }
}

impl Store {
    /// `instance` is the new version's, and has no code yet.
    pub fn begin_trial(
        &mut self,
        instance: Arc<Instance>,
        variables: Vec<(SharedId, SharedId)>,
        types: &[DeclarationId],
    ) -> Trial {
        let owners: HashSet<Owner> = types.iter().copied().map(Some).collect();
        let methods = Vec::from_iter(self.code.methods.entries().filter(|(owner, ..)| owners.contains(owner)));
        let methods = methods
            .into_iter()
            .map(|(owner, name, arity, id)| (owner, name, arity, self.keep(self.code.globals.get(id), Label::ANY)));
        Trial { instance, variables, owners, methods: methods.collect() }
    }

    /// Runs the new top level. The functions that name a carried variable stay interpreted for now, since native code has
    /// the global built in, and a generator may keep a frame of it.
    pub fn run_trial(&mut self, trial: &Trial, program: Verified) -> Result<Typed, Trap> {
        let main = self.link(program, Some(&trial.instance))?;
        let moves = self.moves(trial);
        for proto in self.functions_of(trial).filter(|&proto| proto != main) {
            if proto.function.code.iter().filter_map(global_of).any(|global| moves.contains_key(&global)) {
                proto.heat.status.set(Status::Held);
            }
        }
        self.run_linked(main, false)
    }

    /// The new version takes the old variables, and the methods that it has not defined again go.
    pub fn accept(&mut self, trial: Trial) {
        let moves = self.moves(&trial);
        // A compiler that has paused may have some of the code borrowed, and this has it start again.
        self.sweep_native_code(|_| true);
        for proto in self.functions_of(&trial).filter(|proto| proto.heat.status.get() == Status::Held) {
            for position in 0..proto.function.code.len() {
                if let Some(&old) = global_of(&proto.function.code[position]).and_then(|new| moves.get(&new)) {
                    self.redirect(proto, position, old);
                }
            }
        }
        self.release(&trial);
        let stale = trial.methods.iter().filter(|&&(owner, name, arity, ref old)| {
            let now = self.code.methods.exact(owner, name, arity).map(|id| self.code.globals.get(id).word);
            now == self.rooted(old).map(|old| old.word) && now.is_some()
        });
        let stale: HashSet<(Owner, Symbol)> = stale.map(|&(owner, name, ..)| (owner, name)).collect();
        self.withdraw_methods(|owner, name| stale.contains(&(owner, name)));
        // One that has gained a default is found for other calls than before.
        self.forget_found_methods(trial.methods.iter().map(|method| method.0).collect());
    }

    /// Gives the old version its methods back.
    pub fn abandon(&mut self, trial: Trial) {
        self.release(&trial);
        self.withdraw_methods(|owner, _| trial.owners.contains(&owner));
        for (owner, name, arity, old) in &trial.methods {
            let function = self.rooted(old).expect("the trial is this store's").word;
            self.set_method(*owner, *name, *arity, function);
        }
    }

    fn release(&self, trial: &Trial) {
        for proto in self.functions_of(trial).filter(|proto| proto.heat.status.get() == Status::Held) {
            proto.heat.status.set(Status::Cold);
            self.start_cold(proto);
        }
    }

    /// The old global for each new one.
    fn moves(&self, trial: &Trial) -> HashMap<GlobalId, GlobalId> {
        let globals = &self.code.globals;
        trial.variables.iter().filter_map(|&(new, old)| globals.find(new).zip(globals.find(old))).collect()
    }

    fn functions_of(&self, trial: &Trial) -> impl Iterator<Item = ProtoRef> {
        self.code
            .protos
            .iter()
            .filter(|proto| proto.instance.as_ref().is_some_and(|it| Arc::ptr_eq(it, &trial.instance)))
    }

    fn redirect(&self, proto: ProtoRef, position: usize, to: GlobalId) {
        let mut instr = proto.function.code[position];
        let (Instr::GetGlobal { global, .. } | Instr::SetGlobal { global, .. }) = &mut instr else { return };
        let [new, old] = [*global, to].map(|id| self.code.globals.infos[id.0]);
        assert!(new.ty == old.ty && new.mutable && old.mutable, "only a `var` of the same type carries over");
        *global = to;
        // SAFETY: the position is in the code, which stays verified as the two globals are alike. Nothing has it borrowed:
        // frames hold pointers, and `accept` has the store to itself and has the compiler start again.
        unsafe { proto.code.add(position).cast_mut().write(instr) };
    }
}
