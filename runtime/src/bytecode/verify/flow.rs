//! No register is read before it is written, so the collector never meets a stale word.
//!
//! One pass in the order of the code is enough, since a loop may be entered only at its head.

use super::{Verdict, has_captures, require};
use crate::bytecode::{Function, Instr, Reg};

/// A bit for each register that has been written on every path to here.
type Written = Vec<u64>;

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
}

impl Flow {
    pub fn new(function: &Function) -> Flow {
        let mut targets = vec![Target::default(); function.code.len()];
        for (position, instr) in function.code.iter().enumerate() {
            if let Instr::Loop { to } | Instr::ForLoop { to, .. } = instr
                && let Some(head) = targets.get_mut(to.from(position))
            {
                head.last_jump_back = Some(position);
            }
        }
        let mut flow = Flow { written: vec![0; function.kinds.len().div_ceil(64)], is_reachable: true, targets };
        (u16::from(!has_captures(function))..=function.params).for_each(|given| flow.write(Reg(given)));
        flow
    }

    /// If `may_be_handler`, code that no jump reaches is taken to start with nothing written.
    #[inline]
    pub fn enter(&mut self, position: usize, may_be_handler: bool) {
        let target = &mut self.targets[position];
        match target.written.take() {
            Some(brought) if self.is_reachable => intersect(&mut self.written, &brought),
            Some(brought) => (self.written, self.is_reachable) = (brought, true),
            None if may_be_handler && !self.is_reachable => {
                self.written.fill(0);
                self.is_reachable = true;
            }
            None => {}
        }
        if self.is_reachable && target.last_jump_back.is_some() {
            target.written = Some(self.written.clone());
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
            } else if let Some(brought) = &mut target.written {
                intersect(brought, &self.written);
            } else {
                target.written = Some(self.written.clone());
            }
        }
        self.is_reachable &= falls_through;
        Ok(())
    }
}

fn intersect(written: &mut Written, other: &Written) {
    written.iter_mut().zip(other).for_each(|(bits, other)| *bits &= other);
}
