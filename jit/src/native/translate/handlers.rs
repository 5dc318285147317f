//! The ways from an instruction that fails to its handler.
//!
//! A slow path whose own frame has the handler returns as usual, with a flag set, so it keeps the registers as any cold
//! call does. A call of a script function is a `try_call`, whose landing pad the unwinder jumps to. The handler of an
//! inlined function, or of one around it, is a position like any other.

use std::mem::offset_of;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, ExceptionTableData, ExceptionTableItem, InstBuilder, SigRef, Value};
use gradvm_vm::Store;

use super::Translator;
use super::state::Edge;
use crate::native::audit::NEVER_REACHED;

const HAS_CAUGHT: usize = offset_of!(Store, shared.has_caught);

impl Translator<'_> {
    /// How many frames of the trace an error here reaches, if one has a handler for it.
    pub fn frames_to_handler(&self) -> Option<usize> {
        let mut shown = self.shown_frames();
        shown.position(|(_, proto, frame)| proto.function.handler_at(frame.position).is_some()).map(|index| index + 1)
    }

    /// An edge to the innermost handler, to whose block the caller must branch.
    pub fn fork_to_handler(&mut self) -> Option<Edge> {
        let handler = |(index, proto, frame): (usize, gradvm_vm::ProtoRef, &super::state::Frame)| {
            Some((index, proto.function.handler_at(frame.position)?))
        };
        let (index, position) = self.shown_frames().find_map(handler)?;
        let mut edge = self.cold_fork();
        edge.state.frames.truncate(index + 1);
        edge.state.top().position = position;
        Some(edge)
    }

    /// Ends the current code after a call that returns only if a handler here has caught its error.
    pub fn go_to_handler(&mut self) {
        match self.fork_to_handler() {
            Some(edge) => {
                self.b.ins().jump(edge.block, &[]);
                self.add_edge(edge);
            }
            None => _ = self.b.ins().trap(NEVER_REACHED),
        }
        self.is_reachable = false;
    }

    /// After a slow path that returns: goes to the handler if it has failed.
    pub fn leave_if_caught(&mut self) {
        if let Some(edge) = self.fork_to_handler() {
            let has_caught = self.load_from_store(HAS_CAUGHT);
            self.leave_if(has_caught, edge.block);
            self.add_edge(edge);
        }
    }

    pub fn start_handler(&mut self) {
        let zero = self.int(0);
        self.write_to_store(zero, HAS_CAUGHT);
    }

    /// Calls a script function whose errors go to `pad`, and gives its result.
    pub fn try_call(
        &mut self,
        safepoint: usize,
        (signature, code): (SigRef, Value),
        args: &[Value],
        pad: Block,
    ) -> Value {
        let returned = self.block();
        let dfg = &mut self.b.func.dfg;
        let result = dfg.append_block_param(returned, I64);
        let (normal, failed) = (dfg.block_call(returned, &[BlockArg::TryCallRet(0)]), dfg.block_call(pad, &[]));
        let table = ExceptionTableData::new(signature, normal, [ExceptionTableItem::Default(failed)]);
        let table = dfg.exception_tables.push(table);
        self.at_safepoint(safepoint, |this| this.b.ins().try_call_indirect(code, args, table));
        self.switch_to(returned);
        result
    }
}
