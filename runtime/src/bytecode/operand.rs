//! The operands of instructions.

use std::fmt;

use super::LiteralsId;
use crate::builtins::BuiltinId;
use crate::coercion::{CoercionId, Pending};
use crate::label::Label;
use crate::layout::{Class, Header};
use crate::types::{Kind, Symbol, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Reg(pub u16);

impl Reg {
    /// The closure that was called. It has no value after a direct call, so only a function with captures reads it.
    pub const SELF: Reg = Reg(0);

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalId(pub u32);

/// A distance in instructions, from the jump itself to its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offset(pub i32);

impl Offset {
    pub fn from(self, position: usize) -> usize {
        position.wrapping_add_signed(self.0 as isize)
    }
}

/// A list of registers. A short one sits in the instruction, and a longer one in its function's `lists`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Args {
    count: u16,
    /// The registers, padded with register 0, or the two halves of the start in `lists`.
    pub inline: [Reg; Args::INLINE],
}

impl Args {
    pub const INLINE: usize = 3;

    pub fn new(regs: &[Reg], lists: &mut Vec<Reg>) -> Args {
        let mut inline = [Reg(0); Args::INLINE];
        if let Some(used) = inline.get_mut(..regs.len()) {
            used.copy_from_slice(regs);
        } else {
            inline = [Reg(lists.len() as u16), Reg((lists.len() >> 16) as u16), Reg(0)];
            lists.extend_from_slice(regs);
        }
        Args { count: regs.len() as u16, inline }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        usize::from(self.count)
    }

    /// The registers with any padding; `None` if `lists` is too short for them.
    pub(super) fn copied<'a>(&'a self, lists: &'a [Reg]) -> Option<&'a [Reg]> {
        if self.count() <= Args::INLINE { Some(&self.inline) } else { lists.get(self.start()..)?.get(..self.count()) }
    }

    #[inline(always)]
    fn start(&self) -> usize {
        self.inline[0].index() | self.inline[1].index() << 16
    }

    #[inline(always)]
    pub fn regs<'a>(&'a self, lists: &'a [Reg]) -> &'a [Reg] {
        match self.inline.get(..self.count()) {
            Some(regs) => regs,
            None => &lists[self.start()..][..self.count()],
        }
    }
}

/// One operand, as [`super::Instr::each_operand`] presents it.
pub enum Operand<'a> {
    /// A register, with the kind that the instruction needs it to have, if only one will do.
    Reg(&'a mut Reg, Option<Kind>),
    Args(&'a mut Args),
    Offset(&'a mut Offset),
    Function(&'a mut FunctionId),
    Global(&'a mut GlobalId),
    String(&'a mut u32),
    Literals(&'a mut LiteralsId),
    Coercion(CoercionId),
    Pending(Pending),
    Type(TypeId),
    Class(Class),
    Header(Header),
    Builtin(BuiltinId),
    Label(Label),
    Name(Symbol),
    Float(f64),
    Divisor(i64),
    Plain(&'a dyn fmt::Debug),
}
