//! Translating a callee in place of its call.
//!
//! Nothing that a program can see changes: each safepoint and each exit lists the frames that would be there, and fuel and
//! depth are counted as for a call.

use cranelift_codegen::ir::Block;
use cranelift_codegen::ir::condcodes::IntCC;
use gradvm_runtime::bytecode::Instr;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::types::{Head, Kind};
use gradvm_vm::{ProtoRef, Role};

use super::calls::{Call, Callee};
use super::memory::slot;
use super::state::{Home, Val, alias};
use super::{Attempt, Translator};

/// After so much work on a unit, only calls in loops are inlined, and after twice as much, none.
const MOST_WORK: usize = 1200;

/// In instructions: a callee that is always worth it, one that is so in a loop or if the caller knows something of its
/// arguments, and all the callees of one unit together.
const SHORT_CALLEE: usize = 32;
const LONG_CALLEE: usize = 100;
pub const BUDGET: usize = 500;
const DEEPEST: usize = 7;

/// A recursive function goes into itself for as long as the copies on the way there stay within this many instructions.
const UNROLLED: usize = 28;

impl Translator<'_> {
    /// Translates a call: as the callee's body where that is known or likely, and worth it.
    pub fn inline_or_call(&mut self, call: Call) -> Attempt {
        let closure = match call.callee {
            Callee::Function(known)
                if self.request.guesses && self.store.calls_so_far(known) == Some(0) && self.step.guesses =>
            {
                self.exit_now(self.miss());
                return Ok(());
            }
            Callee::Function(known) => return self.call_known(call, known),
            Callee::Closure(reg) => self.get(reg),
        };
        let (proto, position) = (self.scope().proto, self.state.position() as u32);
        let named = proto.function.known_callees.binary_search_by_key(&position, |&(position, _)| position);
        let named = named.ok().map(|index| self.store.proto(proto.function.known_callees[index].1));
        if let Some(known) = named.or(self.state.node(closure).function) {
            return self.call_known(call, known);
        }
        let seen = self.step.site.callees;
        let likely = seen.iter().map(|id| self.store.proto(id)).collect::<Vec<_>>();
        let (mut inlined, count) = (likely, seen.iter().count());
        inlined.retain(|&likely| !seen.has_more && self.is_worth_inlining(call, likely));
        let test = |this: &mut Self, likely: ProtoRef, otherwise: Block| {
            let function = this.read(closure, slot(0), Kind::Int, alias::IMMUTABLE);
            let function = this.machine_value(function);
            let is_likely = this.compare_with(IntCC::Equal, function, likely.word().int());
            this.require_or(is_likely, otherwise);
            this.state.node_mut(closure).function = Some(this.depend_on_function(likely));
        };
        if self.step.guesses && inlined.len() == count && count > 0 {
            return self.cases(&inlined, test, |this, likely| this.call_known(call, likely));
        }
        for likely in inlined {
            let otherwise = self.fork();
            test(self, likely, otherwise.block);
            let attempt = self.call_known(call, likely);
            self.finish_and_enter(attempt, otherwise);
        }
        self.call_out(call, None);
        Ok(())
    }

    pub fn depend_on_function(&mut self, function: ProtoRef) -> ProtoRef {
        if !self.out.dependencies.functions.contains(&function) {
            self.out.dependencies.functions.push(function);
        }
        function
    }

    fn call_known(&mut self, call: Call, known: ProtoRef) -> Attempt {
        let (operands, kinds) = (self.operands(call), &known.function.kinds[..known.places.len()]);
        if operands.len() != kinds.len() || operands.iter().zip(kinds).any(|(&it, &kind)| !self.has_kind(it, kind)) {
            self.call_out(call, None);
            return Ok(());
        }
        self.depend_on_function(known);
        if self.is_worth_inlining(call, known) {
            self.inline(call, known)
        } else {
            self.call_out(call, Some(known))
        }
        Ok(())
    }

    fn is_worth_inlining(&mut self, call: Call, known: ProtoRef) -> bool {
        let is_last = call.casts.is_some() && self.is_outermost();
        // The casts must be merged with the caller's, and a call of the unit's own function is a jump to its start.
        let is_special = is_last
            && (call.casts != Some(Pending::NONE) || (known == self.request.unit.proto && self.start.is_some()));
        let (length, is_wrapper) = (known.function.code.len(), known.role == Role::Wrapper);
        let copies = self.scopes.iter().filter(|scope| scope.proto == known).count();
        let most_work = if self.loop_depth > 0 { 2 * MOST_WORK } else { MOST_WORK };
        let fits =
            length <= LONG_CALLEE.min(self.inline_budget) && self.scopes.len() <= DEEPEST && self.spent() < most_work;
        let is_warm = is_wrapper || (known.role == Role::Script && self.store.is_warm(known));
        if is_special || !fits || !is_warm || copies * length > UNROLLED || self.state.is_cold {
            return false;
        }
        let Some(loops) = self.loops_of(known).filter(|_| !self.may_save_fuel_by_merging(known)) else { return false };
        let arguments = self.operands(call).split_off(1);
        let mut nodes = arguments.iter().filter(|it| matches!(it, Val::Node(_))).map(|&it| self.state.node(it));
        // A loop makes up for the cost of its call, unless it can then inline a function that it is given, or calls
        // itself, when most calls are leaves that never turn it.
        match loops.is_empty() {
            true => {
                length <= SHORT_CALLEE
                    || self.loop_depth > 0
                    || nodes.any(|it| it.unallocated.is_some() || matches!(it.home, Home::Global(_)))
            }
            false => (copies == 1 && known == self.scope().proto) || nodes.any(|node| node.function.is_some()),
        }
    }

    /// Inlined code applies the casts of its tail calls one by one. Where they may meet a tuple, merging them can take less
    /// fuel, so a store that counts it needs the call.
    fn may_save_fuel_by_merging(&self, function: ProtoRef) -> bool {
        let tables = &self.store.tables;
        let may_meet_fields = |casts| {
            let head = tables.stage(casts, 0).map(|first| tables.types.head(tables.source(first)));
            matches!(head, Some(Head::Dyn | Head::Tuple | Head::Record(_)))
        };
        self.counts_fuel()
            && function
                .function
                .code
                .iter()
                .any(|it| matches!(*it, Instr::TailCallCast { casts, .. } if may_meet_fields(casts)))
    }

    fn inline(&mut self, call: Call, known: ProtoRef) {
        self.inline_budget -= known.function.code.len();
        self.begin_call(call);
        let operands = self.operands(call);
        self.suspend(call);
        self.push_frame(known);
        self.state.top().registers[..operands.len()].copy_from_slice(&operands);
        self.walk(0..=known.function.code.len() - 1, false);
        self.scopes.pop();
        self.is_reachable = false;
    }
}
