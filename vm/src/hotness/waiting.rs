//! Keeping code that does little but wait in the interpreter, which alone switches between coroutines.

use std::cell::Cell;

use gradvm_runtime::bytecode::{Control, Instr};

use super::{Status, WAITING_BUDGET};
use crate::Store;
use crate::frame::{Frame, Regs};
use crate::proto::{ProtoRef, Role};
use crate::tier::Unit;

const COOLED_CALLERS: usize = 3;

/// In instructions.
const SHORT_LEAF: usize = 12;
const SHORT_CONSUMER: usize = 20;

impl Store {
    /// A coroutine's loop is often interpreted for good. From there, entering native code for a short leaf or a wrapper
    /// costs more than it saves.
    #[inline(never)]
    pub(super) fn stays_in_interpreter(&self, proto: ProtoRef, regs: Regs) -> bool {
        let code = &proto.function.code;
        let goes_on =
            |it: &Instr| it.effects().loops || matches!(it.effects().control, Control::Call | Control::TailCall);
        let is_small = proto.role == Role::Wrapper || (code.len() <= SHORT_LEAF && !code.iter().any(goes_on));
        let stays = is_small
            && self.tier.as_ref().is_some_and(|tier| !tier.always)
            && regs.callers().any(|caller| caller.proto.role == Role::Script);
        if stays {
            proto.heat.is_warm.set(true);
            proto.heat.call_budget.set(WAITING_BUDGET);
        }
        stays
    }

    /// Whether a unit does little but advance a generator, for which native code would have to call the interpreter.
    pub(super) fn mostly_advances(&self, Unit { proto, loop_head }: Unit) -> bool {
        let (code, start) = (&proto.function.code, loop_head.unwrap_or(0));
        let closes = |(at, it): (usize, &Instr)| it.jump().is_some_and(|to| to.from(at) == start);
        let end = loop_head.and_then(|_| code.iter().enumerate().rposition(closes)).map_or(code.len(), |last| last + 1);
        let switches = |it: &Instr| match *it {
            Instr::Call { function, .. } | Instr::TailCall { function, .. } => !self.proto(function).can_be_compiled(),
            _ => false,
        };
        let Some(unit) = code.get(start..end).filter(|unit| unit.len() <= SHORT_CONSUMER) else { return false };
        let Some(call) = unit.iter().position(switches) else { return false };
        let skips = |(at, it): (usize, &Instr)| {
            it.jump().is_some_and(|to| (call + 1..unit.len()).contains(&(to.from(start + at).wrapping_sub(start))))
        };
        !unit[..call].iter().enumerate().any(skips) && unit.iter().filter(|it| it.effects().loops).count() <= 1
    }

    /// The frame at `regs` is about to stop its coroutine. Parking native frames costs about as much as they save in some
    /// turns or calls, so those do not count for its nearest callers, and code that does little but wait stays interpreted.
    #[inline(always)]
    pub(crate) fn cool_callers(&self, regs: Regs) {
        if self.tier.as_ref().is_some_and(|tier| !tier.always) {
            let refund =
                |budget: &Cell<i32>, most: u16| budget.set((budget.get() + i32::from(most >> 8)).min(most.into()));
            for Frame { proto, .. } in regs.callers().take(COOLED_CALLERS) {
                if proto.heat.status.get() == Status::Cold {
                    refund(&proto.heat.call_budget, self.options.hotness.calls);
                    refund(&proto.heat.loop_budget, self.options.hotness.turns);
                }
            }
        }
    }
}
