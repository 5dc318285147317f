//! The register bytecode.
//!
//! Each register of a function has one [`Kind`] for the whole function. Register 0 holds the closure that was
//! called, and the parameters follow it. A call names its arguments, which are copied into the callee's frame.

mod cast;
mod disassemble;
#[macro_use]
mod expand;
mod handler;
mod import;
mod instr;
mod literals;
mod liveness;
mod operand;
mod row;
mod verify;

pub use handler::Handler;
pub use instr::Instr;
pub use literals::{Literal, Literals, LiteralsId};
pub use liveness::{Liveness, RegSet};
pub use operand::{Args, FunctionId, GlobalId, Offset, Operand, Reg};
pub use row::{Control, Effects, OperandType, Row};
pub use verify::Verified;

use crate::label::Span;
use crate::layout::Header;
use crate::types::{Kind, TypeId};

/// The most registers that a function can have.
pub const MAX_REGISTERS: usize = u16::MAX as usize;

/// The most parameters that a function can have.
pub const MAX_PARAMS: usize = 255;

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Box<str>,
    pub span: Span,
    pub ty: TypeId,
    /// The header of this function's closures. One with a single slot has no captures.
    pub header: Header,
    pub params: u16,
    /// By register.
    pub kinds: Vec<Kind>,
    pub code: Vec<Instr>,
    /// By instruction: the source that it came from.
    pub spans: Vec<Span>,
    /// The registers of the [`Args`] that are too long for their instruction.
    pub lists: Vec<Reg>,
    /// The positions of calls through a register whose function is known, with that function, in order.
    pub known_callees: Vec<(u32, FunctionId)>,
    pub handlers: Vec<Handler>,
}

#[derive(Clone, Debug)]
pub struct Global {
    pub name: Box<str>,
    pub ty: TypeId,
    /// Whether it is written again after its first value. Native code takes the others as constants.
    pub mutable: bool,
    /// Set if it outlives its program: later programs and the host reach it by this number.
    pub shared: Option<SharedId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SharedId(pub u64);

impl SharedId {
    /// One that no other variable in the process has had.
    pub fn fresh() -> SharedId {
        SharedId(crate::label::next_serial())
    }
}

/// A compiled program. Its ids count from 0; the VM renumbers them as it loads it.
#[derive(Clone, Debug)]
pub struct Program {
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    pub strings: Vec<Box<str>>,
    pub literals: Vec<Literals>,
    /// A function of no parameters and no captures that runs the top level.
    pub main: FunctionId,
}
