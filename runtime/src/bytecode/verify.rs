//! Checks what the interpreter, the JIT and the collector take on trust.

use super::{Args, Function, FunctionId, Instr, Liveness, MAX_PARAMS, MAX_REGISTERS, Operand, Program, Reg};
use crate::types::Kind;

type Verdict = Result<(), String>;

fn require(holds: bool, complaint: &str) -> Verdict {
    if holds { Ok(()) } else { Err(complaint.into()) }
}

impl Program {
    /// Describes the first way in which this program is malformed, if there is one.
    pub fn verify(&self) -> Verdict {
        // Each round indexes by what the rounds before it have checked.
        self.each_function(|function| self.verify_frame(function))?;
        self.each_instr(|function, position| self.verify_operands(function, position))?;
        let results: Vec<Option<Kind>> = self.functions.iter().map(result_kind).collect();
        self.each_instr(|function, position| self.verify_kinds(function, position))?;
        self.each_instr(|function, position| self.verify_call(function, position, &results))?;
        self.each_function(verify_flow)?;
        let main = self.function(self.main).ok_or("there is no main function")?;
        require(main.params == 0 && !has_captures(main), "main has parameters or captures")?;
        require(!main.code.iter().any(is_tail_call), "main makes a tail call")?;
        require(results[self.main.0 as usize].is_none_or(|kind| kind == Kind::Traced), "main returns an untagged value")
    }

    fn function(&self, id: FunctionId) -> Option<&Function> {
        self.functions.get(id.0 as usize)
    }

    fn each_function(&self, check: impl Fn(&Function) -> Verdict) -> Verdict {
        let mut functions = self.functions.iter().enumerate();
        functions.try_for_each(|(id, function)| check(function).map_err(|why| format!("{}#{id}: {why}", function.name)))
    }

    fn each_instr(&self, check: impl Fn(&Function, usize) -> Verdict) -> Verdict {
        self.each_function(|function| {
            let mut code = function.code.iter().enumerate();
            code.try_for_each(|(at, instr)| check(function, at).map_err(|why| format!("{instr:?} at {at}: {why}")))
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
        require(known_callees.is_sorted_by(|a, b| a.0 < b.0), "the known callees are out of order")?;
        known_callees.iter().try_for_each(|&(at, id)| {
            let is_call = code.get(at as usize).is_some_and(|&instr| callee_register(instr).is_some());
            require(is_call && self.function(id).is_some(), "a known callee names no call or no function")
        })
    }

    fn verify_operands(&self, function: &Function, position: usize) -> Verdict {
        let mut instr = function.code[position];
        let backwards = matches!(instr, Instr::Loop { .. } | Instr::ForLoop { .. });
        let mut verdict = Ok(());
        instr.each_operand(&mut |name, operand| {
            let fault = match operand {
                Operand::Reg(reg, needed) => match function.kinds.get(reg.index()) {
                    None => Some("is out of range"),
                    Some(_) if name == "dst" && *reg == Reg::SELF => Some("overwrites the closure"),
                    Some(&kind) => needed.is_some_and(|needed| needed != kind).then_some("has the wrong kind"),
                },
                Operand::Args(args) => {
                    let exist = |regs: &[Reg]| regs.iter().all(|reg| reg.index() < function.kinds.len());
                    (!args.fits(&function.lists) || !exist(args.regs(&function.lists))).then_some("is out of range")
                }
                Operand::Offset(to) if to.from(position) >= function.code.len() => Some("is out of range"),
                Operand::Offset(to) => (backwards != (to.0 <= 0)).then_some("goes the wrong way"),
                Operand::Function(id) => self.function(*id).is_none().then_some("is out of range"),
                Operand::Global(id) => (id.0 as usize >= self.globals.len()).then_some("is out of range"),
                Operand::String(id) => (*id as usize >= self.strings.len()).then_some("is out of range"),
                _ => None,
            };
            if let Some(fault) = fault {
                verdict = Err(format!("`{name}` {fault}"));
            }
        });
        verdict
    }

    /// The rules for operands whose kind the instruction table leaves open.
    fn verify_kinds(&self, function: &Function, position: usize) -> Verdict {
        let kind = |reg: Reg| function.kinds[reg.index()];
        let kinds = |args: Args| args.regs(&function.lists).iter().map(|&reg| kind(reg)).collect::<Vec<Kind>>();
        let ends_in_traced = |args: Args, traced: usize| {
            kinds(args).iter().rev().enumerate().all(|(at, &kind)| (kind == Kind::Traced) == (at < traced))
                && traced <= args.count()
        };
        let fits = match function.code[position] {
            Instr::Move { dst, src } => kind(dst) == kind(src),
            Instr::GetGlobal { dst: reg, global } | Instr::SetGlobal { src: reg, global } => {
                kind(reg) == self.globals[global.0 as usize].ty.kind()
            }
            Instr::SetSlot { src, .. } | Instr::RefSet { src, .. } => kind(src) != Kind::Traced,
            Instr::ArraySet { src, .. } | Instr::ArraySetImm { src, .. } => kind(src) != Kind::Traced,
            Instr::NewCell { src, header, .. } => header.traced() == usize::from(kind(src) == Kind::Traced),
            Instr::NewFields { traced, args, .. } => ends_in_traced(args, traced.into()),
            Instr::NewClosure { function, args, .. } => {
                let header = self.functions[function.0 as usize].header;
                header.slots() == args.count() + 1 && ends_in_traced(args, header.traced())
            }
            Instr::ArrayOf { args, .. } => kinds(args).windows(2).all(|pair| pair[0] == pair[1]),
            Instr::Concat { args, .. } => ends_in_traced(args, args.count()),
            Instr::CallBuiltin { dst, builtin, args } => {
                let params = builtin.get().params.iter().map(|(_, ty)| ty.kind());
                params.eq(kinds(args)) && kind(dst) == builtin.get().result.kind()
            }
            _ => true,
        };
        require(fits, "the operands have the wrong kinds")
    }

    /// `results` are by function, where it shows.
    fn verify_call(&self, function: &Function, position: usize, results: &[Option<Kind>]) -> Verdict {
        let kind = |reg: Reg| function.kinds[reg.index()];
        let known = function.known_callees.binary_search_by_key(&(position as u32), |&(at, _)| at);
        let known = known.ok().map(|at| function.known_callees[at].1);
        let is_static =
            |id: FunctionId| require(!has_captures(&self.functions[id.0 as usize]), "the function has captures");
        let (callee, args, dst) = match function.code[position] {
            Instr::Call { dst, function, args } => is_static(function).map(|()| (Some(function), args, Some(dst)))?,
            Instr::TailCall { function, args } => is_static(function).map(|()| (Some(function), args, None))?,
            Instr::CallClosure { dst, args, .. } => (known, args, Some(dst)),
            Instr::TailCallClosure { args, .. } | Instr::TailCallCast { args, .. } => (known, args, None),
            Instr::LoadFunction { function, .. } => return is_static(function),
            Instr::ProjectCallee { dst, .. } => {
                return require(callee_register(function.code[position + 1]) == Some(dst), "its call does not follow");
            }
            Instr::ReturnPending { .. } | Instr::Leave { .. } => {
                return Err("only the VM's own code may do this".into());
            }
            _ => return Ok(()),
        };
        require(args.count() <= MAX_PARAMS, "too many arguments")?;
        let Some(id) = callee else { return Ok(()) };
        let callee = &self.functions[id.0 as usize];
        let params = callee.kinds[1..=usize::from(callee.params)].iter().copied();
        let args = args.regs(&function.lists).iter().map(|&reg| kind(reg));
        require(params.eq(args), "the arguments do not match the parameters")?;
        let result = dst.map(kind).zip(results[id.0 as usize]);
        require(result.is_none_or(|(needed, given)| needed == given), "the result has the wrong kind")
    }
}

fn verify_flow(function: &Function) -> Verdict {
    let result = result_kind(function);
    require(returned_kinds(function).all(|kind| Some(kind) == result), "it returns values of different kinds")?;
    let given = u16::from(!has_captures(function))..=function.params;
    match Liveness::new(function).before(function, 0).iter().find(|reg| !given.contains(&reg.0)) {
        Some(reg) => Err(format!("register {} may be read before it is written", reg.0)),
        None => Ok(()),
    }
}

fn has_captures(function: &Function) -> bool {
    function.header.slots() > 1
}

fn is_tail_call(instr: &Instr) -> bool {
    matches!(instr, Instr::TailCall { .. } | Instr::TailCallClosure { .. } | Instr::TailCallCast { .. })
}

fn callee_register(instr: Instr) -> Option<Reg> {
    match instr {
        Instr::CallClosure { callee, .. } | Instr::TailCallClosure { callee, .. } => Some(callee),
        Instr::TailCallCast { callee, .. } => Some(callee),
        _ => None,
    }
}

fn returned_kinds(function: &Function) -> impl Iterator<Item = Kind> {
    function.code.iter().filter_map(|instr| match instr {
        Instr::Return { src } => Some(function.kinds[src.index()]),
        _ => None,
    })
}

fn result_kind(function: &Function) -> Option<Kind> {
    returned_kinds(function).next()
}
