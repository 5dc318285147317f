//! Checks, in linear time, what the interpreter, the JIT and the collector take on trust.
//!
//! It knows the kind of each register, but not its type: which objects a traced one may hold is the checker's to prove.
//! Each round indexes only by what the rounds before it have checked, so no input makes it panic.

mod flow;
mod kinds;
mod operands;
mod tables;

use super::{Function, FunctionId, Global, Handler, Instr, MAX_PARAMS, MAX_REGISTERS, Program};
use crate::coercion::Tables;
use crate::types::Kind;

type Verdict = Result<(), String>;

#[inline]
fn require(holds: bool, complaint: &str) -> Verdict {
    if holds { Ok(()) } else { Err(complaint.into()) }
}

/// The functions being verified, and all else that their ids can name.
struct Unit<'a> {
    functions: &'a [Function],
    globals: &'a [Global],
    strings: usize,
    literals: usize,
    /// Whether the VM made the code itself.
    is_own: bool,
}

/// A program that has passed [`Program::verify_with`], or a copy of one for other tables.
pub struct Verified(pub(super) Program);

impl Verified {
    pub fn new(program: Program, tables: &Tables) -> Result<Verified, String> {
        program.verify_with(tables).map(|()| Verified(program))
    }

    pub fn into_program(self) -> Program {
        self.0
    }
}

impl std::ops::Deref for Verified {
    type Target = Program;

    fn deref(&self) -> &Program {
        &self.0
    }
}

impl Program {
    /// Describes the first way in which this program is malformed in itself, if there is one.
    pub fn verify(&self) -> Verdict {
        self.unit().verify()?;
        let main = self.functions.get(self.main.0 as usize).ok_or("there is no main function")?;
        require(main.params == 0 && !has_captures(main), "main has parameters or captures")
    }

    /// As [`Program::verify`], and against the types and coercions that it is to run with.
    pub fn verify_with(&self, table: &Tables) -> Verdict {
        self.verify()?;
        tables::verify(&self.unit(), table)?;
        let result = tables::result_kind(&self.functions[self.main.0 as usize], table);
        require(result == Some(Kind::Traced), "main returns an untagged value")
    }

    fn unit(&self) -> Unit<'_> {
        Unit {
            functions: &self.functions,
            globals: &self.globals,
            strings: self.strings.len(),
            literals: self.literals.len(),
            is_own: false,
        }
    }
}

impl Function {
    /// Verifies code that the VM has made. It has instructions of its own, and may lack a type.
    pub fn verify_own(&self, table: &Tables) -> Verdict {
        let unit = Unit { functions: std::slice::from_ref(self), globals: &[], strings: 0, literals: 0, is_own: true };
        unit.verify()?;
        tables::verify(&unit, table)
    }
}

impl Unit<'_> {
    fn verify(&self) -> Verdict {
        self.each_function(|function| self.verify_frame(function))?;
        self.each_function(|function| {
            let mut flow = flow::Flow::new(function);
            each_instr(function, |position| {
                flow.enter(function, position)?;
                let jump = operands::verify(self, function, position, &mut flow)?;
                kinds::verify(self, function, position)?;
                flow.leave(position, jump, function.code[position].falls_through())
            })?;
            function.known_callees.iter().try_for_each(|&(at, id)| {
                kinds::verify_arguments(function, function.code[at as usize], self.function(id))
            })
        })
    }

    fn verify_frame(&self, function: &Function) -> Verdict {
        let Function { kinds, code, known_callees, .. } = function;
        let params = usize::from(function.params);
        require(params <= MAX_PARAMS && kinds.len() <= MAX_REGISTERS, "too many parameters or registers")?;
        require(kinds.len() > params && kinds[0] == Kind::Traced, "no registers for the closure and the parameters")?;
        require(function.header.slots() > function.header.traced(), "the closure has no slot for its function")?;
        require(function.spans.len() == code.len(), "not one span for each instruction")?;
        require(code.last().is_some_and(|last| !last.falls_through()), "the code runs off its end")?;
        verify_switches(code)?;
        verify_handlers(function)?;
        require(known_callees.is_sorted_by(|a, b| a.0 < b.0), "the known callees are out of order")?;
        known_callees.iter().try_for_each(|&(at, id)| {
            let is_call = code.get(at as usize).is_some_and(|&instr| instr.callee().is_some());
            require(is_call && (id.0 as usize) < self.functions.len(), "a known callee names no call or no function")
        })
    }

    fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.0 as usize]
    }

    fn each_function(&self, check: impl Fn(&Function) -> Verdict) -> Verdict {
        let mut functions = self.functions.iter().enumerate();
        functions.try_for_each(|(id, function)| check(function).map_err(|why| format!("{}#{id}: {why}", function.name)))
    }
}

fn each_instr(function: &Function, mut check: impl FnMut(usize) -> Verdict) -> Verdict {
    let mut code = function.code.iter().enumerate();
    code.try_for_each(|(at, instr)| check(at).map_err(|why| format!("{instr:?} at {at}: {why}")))
}

/// Each `Switch` is followed by its cases, and there are no others.
fn verify_switches(code: &[Instr]) -> Verdict {
    let mut awaited = 0;
    for instr in code {
        require(matches!(instr, Instr::Case { .. }) == (awaited > 0), "the cases do not match their `Switch`")?;
        awaited = if let Instr::Switch { count, .. } = *instr { count } else { awaited.saturating_sub(1) };
    }
    Ok(())
}

fn verify_handlers(function: &Function) -> Verdict {
    let mut covered = 0;
    for &Handler { start, end, target } in &function.handlers {
        require(covered <= start && start < end, "the ranges of the handlers are empty or out of order")?;
        require(end <= target, "a handler does not lie beyond its range")?;
        let first = function.code.get(target as usize);
        require(matches!(first, Some(Instr::Caught { .. })), "a handler does not start with `Caught`")?;
        let range = &function.code[start as usize..end as usize];
        require(!range.iter().any(Instr::is_tail_call), "a tail call would leave its handler behind")?;
        covered = end;
    }
    Ok(())
}

fn has_captures(function: &Function) -> bool {
    function.header.slots() > 1
}

fn param_kinds(function: &Function) -> impl Iterator<Item = Kind> {
    function.kinds[1..=usize::from(function.params)].iter().copied()
}
