//! Operands that must agree with one another, and constants that must have some form.

use super::{Unit, Verdict, has_captures, param_kinds, require};
use crate::builtins::Action;
use crate::bytecode::{Args, Function, Instr, MAX_PARAMS, Operand, Reg};
use crate::layout::Form;
use crate::types::Kind;
use crate::word::{self, Word};

pub(super) fn verify(unit: &Unit<'_>, function: &Function, position: usize) -> Verdict {
    let (instr, kind) = (function.code[position], |reg: Reg| function.kinds[reg.index()]);
    let ends_in_traced = |args: &Args, traced: usize| {
        let mut from_last = kinds_of(args, function).rev().enumerate();
        traced <= args.count() && from_last.all(|(at, kind)| (kind == Kind::Traced) == (at < traced))
    };
    let fits = match instr {
        Instr::LoadWord { word, .. } => {
            return require(word == 0 || is_constant(Word::from_bits(word)), "the word is no constant");
        }

        Instr::LoadFunction { function: id, .. } => return require_static(unit.function(id)),
        Instr::Call { function: id, .. } | Instr::TailCall { function: id, .. } => {
            require_static(unit.function(id))?;
            return verify_arguments(function, instr, unit.function(id));
        }
        Instr::CallClosure { args, .. } | Instr::TailCallClosure { args, .. } | Instr::TailCallCast { args, .. } => {
            return require(args.count() <= MAX_PARAMS, "too many arguments");
        }
        Instr::ProjectCallee { dst, .. } => {
            return require(function.code[position + 1].callee() == Some(dst), "its call does not follow");
        }
        Instr::CallBuiltin { dst, builtin, args } => {
            let builtin = builtin.get();
            require(
                matches!(builtin.action, Action::Native(_) | Action::Job(_) | Action::Search(_) | Action::Produce(..)),
                "the built-in is an instruction",
            )?;
            let params = builtin.params.iter().map(|(_, ty)| ty.kind());
            params.eq(kinds_of(&args, function)) && kind(dst) == builtin.result.kind()
        }

        Instr::Move { dst, src } => kind(dst) == kind(src),
        Instr::FindLiteral { src, ty, .. } => kind(src) == ty.kind(),
        Instr::GetGlobal { dst: reg, global } | Instr::SetGlobal { src: reg, global } => {
            kind(reg) == unit.globals[global.0 as usize].ty.kind()
        }
        Instr::GetSlot { dst, object: Reg::SELF, slot } => {
            let (header, slot) = (function.header, usize::from(slot));
            require((1..header.slots()).contains(&slot), "the closure has no such capture")?;
            (kind(dst) == Kind::Traced) == (slot >= header.slots() - header.traced())
        }
        Instr::SetSlot { object: Reg::SELF, .. } | Instr::SetSlotTraced { object: Reg::SELF, .. } => {
            return Err("it writes to the closure".into());
        }
        // These have no write barrier.
        Instr::SetSlot { src, .. } | Instr::RefSet { src, .. } => kind(src) != Kind::Traced,
        Instr::ArraySet { src, .. } | Instr::ArraySetImm { src, .. } => kind(src) != Kind::Traced,
        Instr::NewCell { src, header, .. } => {
            let is_cell = header.slots() == 1 && (header.class().is(Form::Ref) || header.class().is(Form::Fields));
            require(is_cell, "the header is not that of a cell")?;
            header.traced() == usize::from(kind(src) == Kind::Traced)
        }
        Instr::NewFields { traced, args, .. } | Instr::NewStruct { traced, args, .. } => {
            ends_in_traced(&args, traced.into())
        }
        Instr::NewClosure { function: id, args, .. } => {
            // The collector takes a closure without captures for a part of its function.
            let header = unit.function(id).header;
            require(args.count() > 0 && header.slots() == args.count() + 1, "the captures do not fill the closure")?;
            ends_in_traced(&args, header.traced())
        }
        Instr::Concat { args, .. } => ends_in_traced(&args, args.count()),
        _ => true,
    };
    require(fits, "the operands have the wrong kinds")
}

pub(super) fn verify_arguments(function: &Function, mut call: Instr, callee: &Function) -> Verdict {
    let mut matches = false;
    call.each_operand(&mut |_, operand| {
        if let Operand::Args(args) = operand {
            matches = param_kinds(callee).eq(kinds_of(args, function));
        }
    });
    require(matches, "the arguments do not match the parameters")
}

pub(super) fn kinds_of<'a>(args: &'a Args, function: &'a Function) -> impl DoubleEndedIterator<Item = Kind> + 'a {
    args.regs(&function.lists).iter().map(|reg| function.kinds[reg.index()])
}

fn require_static(function: &Function) -> Verdict {
    require(!has_captures(function), "the function has captures")
}

/// Whether a word is a Dyn that needs no object.
fn is_constant(word: Word) -> bool {
    let (ty, raw) = word::to_raw(word);
    !word::is_pointer(word) && ty.kind() != Kind::Traced && word::from_raw(ty, raw) == Some(word)
}
