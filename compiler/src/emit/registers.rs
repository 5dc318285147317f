//! The registers of one function. Each counts who holds it, so variables and operands can share one.

use gradvm_runtime::bytecode::{MAX_REGISTERS, Reg};
use gradvm_runtime::types::Kind;

use crate::ShortList;

#[derive(Clone, Copy)]
struct State {
    kind: Kind,
    holders: u32,
    /// Whether it is the home of a variable that is assigned.
    volatile: bool,
}

pub struct Registers {
    states: Vec<State>,
    /// By kind.
    free: [ShortList<Reg>; 3],
    /// By kind: the free registers that are kept for hoisted values, so no code in the current loop has used them.
    spare: [ShortList<Reg>; 3],
    exhausted: bool,
}

impl Default for Registers {
    fn default() -> Registers {
        let mut states = Vec::with_capacity(super::SMALL_FUNCTION);
        states.push(State { kind: Kind::Traced, holders: 1, volatile: false });
        Registers { states, free: Default::default(), spare: Default::default(), exhausted: false }
    }
}

impl Registers {
    /// A register that the caller alone holds.
    pub fn take(&mut self, kind: Kind) -> Reg {
        let free = self.free[kind as usize].pop();
        self.claim(free, kind)
    }

    /// As `take`, for a value that lasts through a loop of which some is already written.
    pub fn take_spare(&mut self, kind: Kind) -> Reg {
        let spare = self.spare[kind as usize].pop();
        self.claim(spare, kind)
    }

    pub fn return_spare(&mut self, reg: Reg) {
        self.spare[self.kind(reg) as usize].push(reg);
    }

    fn claim(&mut self, unused: Option<Reg>, kind: Kind) -> Reg {
        let state = State { kind, holders: 1, volatile: false };
        match unused {
            Some(reg) => {
                self.states[reg.index()] = state;
                reg
            }
            None if self.states.len() < MAX_REGISTERS => {
                self.states.push(state);
                Reg(self.states.len() as u16 - 1)
            }
            None => {
                self.exhausted = true;
                Reg::SELF
            }
        }
    }

    pub fn hold(&mut self, reg: Reg) -> Reg {
        self.states[reg.index()].holders += u32::from(reg != Reg::SELF);
        reg
    }

    pub fn release(&mut self, reg: Reg) {
        let state = &mut self.states[reg.index()];
        state.holders -= u32::from(reg != Reg::SELF);
        if state.holders == 0 {
            self.free[state.kind as usize].push(reg);
        }
    }

    /// The first of `regs` to become free is the next to be taken.
    pub fn release_all(&mut self, regs: &[Reg]) {
        regs.iter().rev().for_each(|&reg| self.release(reg));
    }

    pub fn kind(&self, reg: Reg) -> Kind {
        self.states[reg.index()].kind
    }

    pub fn is_shared(&self, reg: Reg) -> bool {
        reg == Reg::SELF || self.states[reg.index()].holders > 1
    }

    /// Whether an assignment may change `reg` under one who holds it as an operand.
    pub fn may_change(&self, reg: Reg) -> bool {
        self.states[reg.index()].volatile && self.is_shared(reg)
    }

    pub fn set_volatile(&mut self, reg: Reg, volatile: bool) {
        self.states[reg.index()].volatile = volatile;
    }

    pub fn in_use(&self) -> usize {
        self.states.len() - self.free.iter().chain(&self.spare).map(ShortList::len).sum::<usize>()
    }

    /// `None` if there were not enough registers.
    pub fn into_kinds(self) -> Option<Vec<Kind>> {
        (!self.exhausted).then(|| self.states.iter().map(|state| state.kind).collect())
    }
}
