//! The ways from an instruction that fails to its handler.
//!
//! A slow path whose own frame has the handler returns as usual, with a flag set, so it keeps the registers as any cold
//! call does. A call of a script function is a `try_call`, whose landing pad the unwinder jumps to. The handler of an
//! inlined function, or of one around it, is a block like any other.

use std::mem::offset_of;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, ExceptionTableData, ExceptionTableItem, InstBuilder, Value};
use cranelift_frontend::Variable;
use gradvm_runtime::bytecode::Instr;
use gradvm_vm::{Metering, Role, Store};

use super::Translator;
use super::calls::{DEPTH, Target};
use super::slow::Slow;

const HAS_CAUGHT: usize = offset_of!(Store, shared.has_caught);

impl Translator<'_> {
    /// How many frames of the trace an error here reaches, if a scope has a handler for it.
    pub fn frames_to_handler(&self) -> Option<usize> {
        let mut shown = self.live_scopes().filter(|scope| scope.proto.role == Role::Script);
        shown.position(|scope| scope.proto.function.handler_at(scope.position).is_some()).map(|index| index + 1)
    }

    /// The block of the innermost handler.
    pub fn handler(&mut self) -> Option<Block> {
        let scopes = std::iter::once(&mut self.scope).chain(self.outer.iter_mut().rev());
        scopes.filter(|scope| !scope.given_up).find_map(|scope| {
            let position = scope.proto.function.handler_at(scope.position)?;
            Some(*scope.arrivals.entry(position).or_insert_with(|| self.b.create_block()))
        })
    }

    /// Notes the depth of calls at the start of a scope, for its handlers to go back to.
    pub fn remember_depth(&mut self) {
        if self.job.store.metering() != Metering::Nothing && !self.scope.proto.function.handlers.is_empty() {
            self.scope.depth = Some(self.load_from_store(DEPTH));
        }
    }

    pub fn start_handler(&mut self, caught: Instr) {
        let zero = self.word(0);
        self.write_to_store(zero, HAS_CAUGHT);
        if let Some(depth) = self.scope.depth {
            self.write_to_store(depth, DEPTH);
        }
        self.execute(caught, Slow::MayCollect, true, None);
    }

    /// After a slow path that returns: goes to the handler if it has failed.
    pub fn leave_if_caught(&mut self) {
        if let Some(handler) = self.handler() {
            let has_caught = self.load_from_store(HAS_CAUGHT);
            self.leave_if(has_caught, true, handler);
        }
    }

    /// Calls a script function whose errors go to `handler`, and gives its result. `roots` have been saved.
    pub fn try_call(
        &mut self,
        safepoint: usize,
        target: Target,
        args: &[Value],
        roots: &[Variable],
        handler: Block,
    ) -> Value {
        let (returned, pad) = (self.b.create_block(), self.cold_block());
        let result = self.b.append_block_param(returned, I64);
        let signature = match target {
            Target::Direct(function) => self.b.func.dfg.ext_funcs[function].signature,
            Target::Indirect(signature, _) => signature,
        };
        let dfg = &mut self.b.func.dfg;
        let (normal, failed) = (dfg.block_call(returned, &[BlockArg::TryCallRet(0)]), dfg.block_call(pad, &[]));
        let table = dfg.exception_tables.push(ExceptionTableData::new(
            signature,
            normal,
            [ExceptionTableItem::Default(failed)],
        ));
        self.at_safepoint(safepoint, |this| match target {
            Target::Direct(function) => this.b.ins().try_call(function, args, table),
            Target::Indirect(_, code) => this.b.ins().try_call_indirect(code, args, table),
        });
        self.continue_in(pad);
        self.restore_roots(roots);
        self.b.ins().jump(handler, &[]);
        self.continue_in(returned);
        result
    }
}
