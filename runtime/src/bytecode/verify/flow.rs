//! No register is read before it is written, so the collector never meets a stale word.
//!
//! One pass in the order of the code is enough, since a loop may be entered only at its head, and a handler
//! lies beyond its range.

use smallvec::{SmallVec, smallvec};

use super::{Verdict, has_captures, require};
use crate::bytecode::{Function, Instr, Reg};

/// A bit for each register that has been written on every path to here.
type Written = SmallVec<[u64; 2]>;

#[derive(Clone, Default)]
struct Target {
    /// Before the pass gets here, what the jumps bring. After that, at the head of a loop, what the pass had.
    written: Option<Written>,
    last_jump_back: Option<usize>,
}

pub(super) struct Flow {
    written: Written,
    is_reachable: bool,
    /// By position.
    targets: Vec<Target>,
    /// The first entry of the handler table whose range has not ended.
    handler: usize,
}

impl Flow {
    pub fn new(function: &Function) -> Flow {
        let mut targets = vec![Target::default(); function.code.len()];
        for (position, instr) in function.code.iter().enumerate() {
            if instr.effects().loops
                && let Some(to) = instr.jump()
                && let Some(head) = targets.get_mut(to.from(position))
            {
                head.last_jump_back = Some(position);
            }
        }
        let written = smallvec![0; function.kinds.len().div_ceil(64)];
        let mut flow = Flow { written, is_reachable: true, targets, handler: 0 };
        (u16::from(!has_captures(function))..=function.params).for_each(|given| flow.write(Reg(given)));
        flow
    }

    #[inline]
    pub fn enter(&mut self, function: &Function, position: usize) -> Verdict {
        let is_handler = matches!(function.code[position], Instr::Caught { .. });
        require(!is_handler || !self.is_reachable, "the code runs into a handler")?;
        let target = &mut self.targets[position];
        let is_target = target.written.is_some();
        match target.written.take() {
            Some(brought) if self.is_reachable => intersect(&mut self.written, &brought),
            Some(brought) => (self.written, self.is_reachable) = (brought, true),
            None => {}
        }
        if self.is_reachable && target.last_jump_back.is_some() {
            target.written = Some(self.written.clone());
        }
        if let Some(handler) = function.handlers.get(self.handler).filter(|it| it.start as usize <= position) {
            // Straight code only writes more, so the handler has the least where such code starts.
            if self.is_reachable && (is_target || handler.start as usize == position) {
                self.bring_to(handler.target as usize);
            }
            self.handler += usize::from(handler.end as usize == position + 1);
        }
        Ok(())
    }

    fn bring_to(&mut self, position: usize) {
        match &mut self.targets[position].written {
            Some(brought) => intersect(brought, &self.written),
            nothing => *nothing = Some(self.written.clone()),
        }
    }

    #[inline]
    pub fn may_read(&self, reg: Reg) -> bool {
        !self.is_reachable || self.written[reg.index() / 64] >> (reg.index() % 64) & 1 == 1
    }

    #[inline]
    pub fn write(&mut self, reg: Reg) {
        self.written[reg.index() / 64] |= 1 << (reg.index() % 64);
    }

    #[inline]
    pub fn leave(&mut self, position: usize, jump: Option<usize>, falls_through: bool) -> Verdict {
        if let Some(to) = jump.filter(|_| self.is_reachable) {
            let target = &mut self.targets[to];
            if to <= position {
                let keeps = |head: &Written| head.iter().zip(&self.written).all(|(then, now)| then & !now == 0);
                require(target.written.as_ref().is_some_and(keeps), "the loop is entered past its head")?;
                target.written.take_if(|_| target.last_jump_back == Some(position));
            } else {
                self.bring_to(to);
            }
        }
        self.is_reachable &= falls_through;
        Ok(())
    }
}

fn intersect(written: &mut Written, other: &Written) {
    written.iter_mut().zip(other).for_each(|(bits, other)| *bits &= other);
}
