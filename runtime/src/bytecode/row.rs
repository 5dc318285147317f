//! What a row of the instruction table says besides the encoding. Passes ask these questions, and keep no lists of
//! instructions. A checked build tests each slow path against its row.

use super::Instr;
use crate::types::Kind;

/// Where execution goes after an instruction that does not fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    Next,
    /// To the next instruction, or to a target in the same function.
    Branch,
    /// To a target in the same function.
    Jump,
    /// To a new frame, and to the next instruction when that returns.
    Call,
    /// To a frame that replaces this one.
    TailCall,
    /// To the caller.
    Return,
    /// Nowhere: it always fails.
    Throw,
}

/// What an instruction may do besides reading its operands and writing its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects {
    pub control: Control,
    /// It may raise an error that a handler can catch. Reaching a limit is not one.
    pub fails: bool,
    /// It may allocate, if only to cast a value that passes through a view.
    pub allocates: bool,
    /// It may change a global, an existing object or the world outside.
    pub writes: bool,
    /// `--stats` counts it as a cast applied.
    pub casts: bool,
    /// Its result is no valid root, so a collection must wait for the next instruction.
    pub defers_collection: bool,
    /// Its jump goes backwards. All others go forwards.
    pub loops: bool,
    /// It goes on in another coroutine, which only the interpreter can do.
    pub switches: bool,
    /// Only code that the VM makes may contain it.
    pub internal: bool,
    /// The interpreter sends it straight to `Store::execute`. So does native code, unless the translator has an arm for it.
    pub slow_only: bool,
}

impl Effects {
    pub(super) const NONE: Effects = Effects {
        control: Control::Next,
        fails: false,
        allocates: false,
        writes: false,
        casts: false,
        defers_collection: false,
        loops: false,
        switches: false,
        internal: false,
        slow_only: false,
    };

    /// Whether its result is all that it gives, so that it may be left out if nothing reads that.
    pub const fn is_pure(self) -> bool {
        matches!(self.control, Control::Next) && !(self.fails || self.allocates || self.writes)
    }

    /// Whether objects may have moved when the next instruction starts.
    pub const fn may_collect(self) -> bool {
        self.allocates && !self.defers_collection
    }
}

/// A row as data, for code that goes through all the instructions.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub name: &'static str,
    pub operands: &'static [(&'static str, OperandType)],
    pub effects: Effects,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperandType {
    /// A register, with the kind that it must have, if only one will do.
    Reg(Option<Kind>),
    Args,
    Offset,
    /// A number, an operator, or the id of an entry in some table.
    Constant,
}

impl Instr {
    #[inline]
    pub const fn is_cast(&self) -> bool {
        self.effects().casts
    }

    #[inline]
    pub const fn is_tail_call(&self) -> bool {
        matches!(self.effects().control, Control::TailCall)
    }

    /// Whether the next instruction can run after this one.
    #[inline]
    pub const fn falls_through(self) -> bool {
        matches!(self.effects().control, Control::Next | Control::Branch | Control::Call)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_effects_of_each_row_agree_with_its_operands() {
        for &Row { name, operands, effects } in Instr::ROWS {
            let has = |wanted: &str| operands.iter().any(|&(name, _)| name == wanted);
            let has_target = operands.iter().any(|&(_, ty)| ty == OperandType::Offset);
            let is = |controls: &[Control]| controls.contains(&effects.control);
            // The targets of a `Switch` are in the cases that follow it.
            assert_eq!(has_target || name == "Switch", is(&[Control::Branch, Control::Jump]), "{name}");
            assert!(has_target || !effects.loops, "{name} loops without a target");
            assert!(!has("dst") || is(&[Control::Next, Control::Call]), "{name} has a result but does not go on");
            assert!(has("dst") || !effects.is_pure(), "{name} does nothing");
            assert!(!has("callee") || is(&[Control::Call, Control::TailCall]), "{name} does not call its callee");
            assert!(!has("coercion") && !has("label") || effects.casts && effects.fails, "{name} can blame");
            assert!(effects.fails || !is(&[Control::Throw]), "{name} throws");
            let does_anything = effects.fails && effects.allocates && effects.writes;
            assert!(does_anything || !is(&[Control::Call, Control::TailCall]), "{name} calls unknown code");
            assert!(
                !effects.slow_only || is(&[Control::Next, Control::Throw]),
                "a slow path cannot jump, as {name} does"
            );
        }
    }
}
