//! From the cast calculus to register bytecode.
//!
//! [`analysis`] decides where each variable lives. Then each function is written in one pass, in which an expression
//! is compiled for what its place needs: a value, its effects, a branch, or the function's result.

mod analysis;
mod arithmetic;
mod assembly;
mod branch;
mod call;
mod catch;
mod duplicate;
mod expr;
mod fold;
mod loops;
mod primitive;
mod registers;
mod selector;
mod switch;
#[cfg(test)]
mod tests;
mod variable;

use gradvm_runtime::CHECKED;
use gradvm_runtime::bytecode::{
    self, Args, Function, FunctionId, Global, GlobalId, Instr, Literals, MAX_PARAMS, MAX_REGISTERS, Reg,
};
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::label::Span;
use gradvm_runtime::layout::{Form, Layout, MAX_SLOTS};
use gradvm_runtime::types::{Kind, TypeId};
use hashbrown::HashMap;

use crate::calculus::{self, VarId};
use crate::diagnostic::Diagnostic;
use crate::quota::{self, Gauge};
use analysis::{Analysis, FunctionFacts, MAIN};
use assembly::{Assembly, Target};
use call::WaitingCast;
use loops::{Hoisted, LoopTargets};
use registers::Registers;
use variable::Home;

/// Lists start with room for so many instructions or registers, since growing them is much of what a small script costs.
const SMALL_FUNCTION: usize = 20;

/// Compiles a checked program. It fails only where the program is beyond a limit of the bytecode.
pub fn emit(program: &calculus::Program<'_>, table: &mut Tables) -> Result<bytecode::Program, Diagnostic> {
    let arena = bumpalo::Bump::new();
    let program = &*crate::dispatch::lower(&arena, program, &mut table.types);
    let analysis = Analysis::new(program, table.types.function(&[], TypeId::DYN))?;
    let closures = analysis.functions.iter().map(|function| closure_layout(&analysis, function));
    let mut output = Output {
        closures: closures.collect::<Result<_, _>>()?,
        paid: Gauge::starting_at(2 * table.memory()),
        table,
        next_weighing: 0,
        homes: vec![None; program.variables.len()],
        layouts: HashMap::new(),
        globals: Vec::new(),
        strings: Vec::new(),
        string_ids: HashMap::new(),
        literals: Vec::new(),
    };
    for (index, variable) in program.variables.iter().enumerate().filter(|(_, it)| it.shared.is_some()) {
        let calculus::Variable { name, ty, mutable, shared, .. } = *variable;
        output.homes[index] = Some(Home::Global(output.global(Global { name: name.into(), ty, mutable, shared })));
    }
    // `main` comes first, and gives the other globals their homes.
    let ids = (0..analysis.functions.len() as u32).map(FunctionId);
    let functions = ids.map(|id| Emitter::new(&analysis, &mut output, id).finish()).collect::<Result<_, _>>()?;
    let Output { globals, strings, literals, .. } = output;
    let compiled = bytecode::Program { functions, globals, strings, literals, main: MAIN };
    if CHECKED {
        assert_eq!(compiled.verify(), Ok(()), "the compiler made malformed bytecode");
    }
    Ok(compiled)
}

fn closure_layout(analysis: &Analysis<'_>, function: &FunctionFacts<'_>) -> Result<Layout, Diagnostic> {
    if function.params.len() > MAX_PARAMS {
        return Err(Diagnostic::new(function.span, format!("a function can have at most {MAX_PARAMS} parameters")));
    }
    if function.captures.len() >= MAX_SLOTS {
        let message = format!("a function can capture at most {} variables", MAX_SLOTS - 1);
        return Err(Diagnostic::new(function.span, message));
    }
    let kinds: Vec<Kind> = function.captures.iter().map(|&var| analysis.variable(var).stored_kind()).collect();
    Ok(Layout::new(Form::Closure, function.ty, &kinds))
}

/// What the functions of one program share.
struct Output<'t> {
    table: &'t mut Tables,
    /// The number of entries at which the table's memory is next added up.
    next_weighing: usize,
    /// Twice the table's memory, since its parts are copied as they grow.
    paid: Gauge,
    /// By function; the fields are its captures.
    closures: Vec<Layout>,
    /// By variable, once it is bound.
    homes: Vec<Option<Home>>,
    layouts: HashMap<(TypeId, usize), Layout>,
    globals: Vec<Global>,
    strings: Vec<Box<str>>,
    string_ids: HashMap<Box<str>, u32>,
    literals: Vec<Literals>,
}

impl Output<'_> {
    fn string(&mut self, text: &str) -> u32 {
        *self.string_ids.entry_ref(text).or_insert_with(|| {
            self.strings.push(text.into());
            self.strings.len() as u32 - 1
        })
    }

    fn global(&mut self, global: Global) -> GlobalId {
        self.globals.push(global);
        GlobalId(self.globals.len() as u32 - 1)
    }

    fn layout(&mut self, ty: TypeId, case: usize) -> &Layout {
        self.layouts.entry((ty, case)).or_insert_with(|| Layout::of_fields(&self.table.types, ty, case))
    }
}

/// Where a value is wanted: in this register, which is written only after all else is read, or else in any. In the
/// second case the caller gets a hold on the register, must not write it, and releases it.
type Dst = Option<Reg>;

/// Writes one function.
struct Emitter<'e, 't, 'a> {
    analysis: &'e Analysis<'a>,
    output: &'e mut Output<'t>,
    id: FunctionId,
    /// The slots of the captures in this function's closure.
    slots: HashMap<VarId, u16>,
    registers: Registers,
    code: Assembly,
    /// Where a tail call of this function by itself goes.
    start: Target,
    /// Outermost first.
    loops: Vec<LoopTargets>,
    /// The loads that go before the outermost loop, while one is being written.
    hoisted: Option<Hoisted>,
    /// The casts between the expression in tail position and the function's result, outermost first.
    waiting: Vec<WaitingCast>,
    /// The first limit that was passed. Writing goes on, but the code is dropped.
    error: Option<Diagnostic>,
}

impl<'e, 't, 'a> Emitter<'e, 't, 'a> {
    fn new(analysis: &'e Analysis<'a>, output: &'e mut Output<'t>, id: FunctionId) -> Self {
        let captures = analysis.function(id).captures.iter().copied();
        let slots = captures.zip(output.closures[id.0 as usize].slots.iter().copied()).collect();
        let mut code = Assembly::default();
        let start = code.target();
        let (registers, loops, waiting) = (Registers::default(), Vec::new(), Vec::new());
        Emitter { analysis, output, id, slots, registers, code, start, loops, hoisted: None, waiting, error: None }
    }

    fn finish(mut self) -> Result<Function, Diagnostic> {
        let facts = self.analysis.function(self.id);
        for &param in facts.params {
            let reg = self.registers.take(self.analysis.variable(param).stored_kind());
            self.output.homes[param.0 as usize] = Some(Home::Register(reg));
        }
        // A function that also calls itself in other ways is entered too often for hoisting to pay.
        let hoists = facts.loops && !facts.recurses && self.start_hoisting();
        self.code.mark(self.start);
        self.tail(facts.body);
        if quota::is_exceeded() {
            return Err(quota::exceeded(facts.span));
        }
        self.finish_hoisting(hoists);
        let Some(kinds) = self.registers.into_kinds() else {
            let message = format!("this code needs more than {MAX_REGISTERS} values at once");
            return Err(self
                .error
                .unwrap_or(Diagnostic::new(facts.span, message).with_help("split it into functions")));
        };
        let mut function = Function {
            name: facts.name.into(),
            span: facts.span,
            ty: facts.ty,
            header: self.output.closures[self.id.0 as usize].header,
            params: facts.params.len() as u16,
            kinds,
            code: Vec::new(),
            spans: Vec::new(),
            lists: Vec::new(),
            known_callees: Vec::new(),
            handlers: Vec::new(),
        };
        self.code.finish(&mut function);
        self.error.map_or(Ok(function), Err)
    }

    fn reject(&mut self, span: Span, message: String) {
        self.error.get_or_insert(Diagnostic::new(span, message));
    }

    fn push(&mut self, instr: Instr, span: Span) {
        self.code.push(instr, span);
    }

    fn args(&mut self, regs: &[Reg]) -> Args {
        self.code.args(regs)
    }

    /// Writes an instruction that makes a value, and releases the registers that it reads.
    fn produce(&mut self, dst: Dst, kind: Kind, used: &[Reg], span: Span, make: impl FnOnce(Reg) -> Instr) -> Reg {
        self.registers.release_all(used);
        let dst = self.settle(dst, kind);
        self.push(make(dst), span);
        dst
    }

    /// Writes an instruction that makes no value, and releases the registers that it reads.
    fn consume(&mut self, used: &[Reg], span: Span, instr: Instr) {
        self.registers.release_all(used);
        self.push(instr, span);
    }

    /// The register in which to make a value.
    fn settle(&mut self, dst: Dst, kind: Kind) -> Reg {
        dst.unwrap_or_else(|| self.registers.take(kind))
    }

    /// Hands over a value that is in the held register `src`.
    fn deliver(&mut self, dst: Dst, src: Reg, span: Span) -> Reg {
        let Some(dst) = dst else { return src };
        self.registers.release(src);
        if dst != src {
            self.push(Instr::Move { dst, src }, span);
        }
        dst
    }
}
