//! Bytecode as text.

use super::{Function, FunctionId, Handler, Instr, Literal, Literals, Operand, Program, Reg};
use crate::coercion::Tables;
use crate::label::Label;
use crate::types::{Kind, Notation, TypeId};
use crate::word::{self, Word};

impl Program {
    /// A listing of the globals and the functions. The letter of a register gives its kind: `i`, `f` or `t`.
    pub fn disassemble(&self, table: &Tables, label_text: &dyn Fn(Label) -> String) -> String {
        let printer = Printer { program: self, table, label_text };
        let mut text = String::new();
        for (index, global) in self.globals.iter().enumerate() {
            let mutable = if global.mutable { "mutable " } else { "" };
            text += &format!("{mutable}global {}@{index} : {}\n", global.name, printer.ty(global.ty));
        }
        for (index, function) in self.functions.iter().enumerate() {
            text += if text.is_empty() { "" } else { "\n" };
            text += &printer.heading(FunctionId(index as u32), function);
            for position in 0..function.code.len() {
                text += &printer.line(function, position);
            }
            for Handler { start, end, target } in &function.handlers {
                text += &format!("  handler {start}..{end} -> {target}\n");
            }
        }
        text
    }
}

struct Printer<'a> {
    program: &'a Program,
    table: &'a Tables,
    label_text: &'a dyn Fn(Label) -> String,
}

impl Printer<'_> {
    fn heading(&self, id: FunctionId, function: &Function) -> String {
        let params: Vec<Reg> = (1..=function.params).map(Reg).collect();
        let (name, params, ty) = (self.function(id), registers(function, &params), self.ty(function.ty));
        let captures = match function.header.slots() {
            0 | 1 => String::new(),
            slots => format!(", captures: {}", slots - 1),
        };
        format!("function {name}{params} : {ty}  ; registers: {}{captures}\n", function.kinds.len())
    }

    fn line(&self, function: &Function, position: usize) -> String {
        let mut instr = function.code[position];
        let mut operands = Vec::new();
        instr.each_operand(&mut |name, operand| {
            operands.extend(self.operand(function, position, name, operand).map(|text| (name, text)));
        });
        // The table orders operands by width, which is not always how they read best.
        operands.sort_by_key(|&(name, _)| match name {
            "op" => 0,
            "dst" => 1,
            "b" => 3,
            "c" if matches!(instr, Instr::MulAddInt { .. }) => 4,
            "src" if matches!(instr, Instr::ArraySetImm { .. } | Instr::SetGlobal { .. }) => 4,
            "src" if matches!(instr, Instr::SetSlot { .. } | Instr::SetSlotTraced { .. }) => 4,
            "when" | "casts" => 5,
            "to" => 6,
            _ => 2,
        });
        let operands: Vec<String> = operands.into_iter().map(|(_, text)| text).collect();
        let known = function.known_callees.binary_search_by_key(&(position as u32), |&(at, _)| at);
        let note = known.map_or(String::new(), |at| format!("  ; {}", self.function(function.known_callees[at].1)));
        format!("{position:5}  {:<15} {}{note}\n", instr.name(), operands.join(", "))
    }

    /// `None` for an operand that only repeats what the others say.
    fn operand(&self, function: &Function, position: usize, name: &str, operand: Operand<'_>) -> Option<String> {
        Some(match operand {
            Operand::Reg(reg, _) => register(function, *reg),
            Operand::Args(args) => registers(function, args.regs(&function.lists)),
            Operand::Offset(to) => format!("-> {}", to.from(position)),
            Operand::Function(id) => self.function(*id),
            Operand::Global(id) => format!("{}@{}", self.program.globals[id.0 as usize].name, id.0),
            Operand::String(id) => format!("{:?}", self.program.strings[*id as usize]),
            Operand::Literals(id) => self.literals(&self.program.literals[id.0 as usize]),
            Operand::Coercion(coercion) => self.table.show(coercion, self.label_text),
            Operand::Pending(casts) => self.table.show_pending(casts, self.label_text),
            Operand::Type(ty) => match function.code[position] {
                Instr::ProjectSmall { .. } | Instr::FindLiteral { .. } => return None,
                Instr::InjectObject { .. } if self.table.types.signature(ty).is_some() => format!("({})!", self.ty(ty)),
                Instr::InjectObject { .. } | Instr::InjectSmall { .. } => format!("{}!", self.ty(ty)),
                _ => self.ty(ty),
            },
            Operand::Class(_) | Operand::Header(_) => return None,
            Operand::Builtin(builtin) => builtin.get().name.into(),
            Operand::Label(label) => (self.label_text)(label),
            Operand::Name(name) => format!(".{}", self.table.types.symbol_text(name)),
            Operand::Float(value) => format!("{value:?}"),
            Operand::Divisor(value) => value.to_string(),
            Operand::Plain(value) => match name {
                "traced" => return None,
                "word" => self.word(function.code[position])?,
                "when" | "slot" | "count" | "first" => format!("{name} {value:?}"),
                _ => format!("{value:?}"),
            },
        })
    }

    fn word(&self, instr: Instr) -> Option<String> {
        let Instr::LoadWord { word, .. } = instr else { return None };
        if word::is_pointer(Word::from_bits(word)) {
            return Some("undefined".into());
        }
        Some(match word::to_raw(Word::from_bits(word)) {
            (TypeId::FLOAT, raw) => format!("{:?} Float!", raw.float()),
            (ty, raw) => format!("{} {}!", raw.int(), self.ty(ty)),
        })
    }

    fn literals(&self, literals: &Literals) -> String {
        let entry = |(number, literal)| match literal {
            Literal::Text(text) => format!("{text:?}: {number}"),
            Literal::Scalar(TypeId::INT, word) => format!("{}: {number}", word as i64),
            Literal::Scalar(TypeId::FLOAT, word) => format!("{:?}: {number}", f64::from_bits(word)),
            Literal::Scalar(ty, word) => format!("{word} {}: {number}", self.ty(ty)),
        };
        format!("[{}]", literals.entries().into_iter().map(entry).collect::<Vec<String>>().join(", "))
    }

    fn function(&self, id: FunctionId) -> String {
        format!("{}#{}", self.program.functions[id.0 as usize].name, id.0)
    }

    fn ty(&self, ty: TypeId) -> String {
        self.table.types.show_in(ty, Notation::Paper)
    }
}

fn register(function: &Function, reg: Reg) -> String {
    let letter = match function.kinds[reg.index()] {
        Kind::Int => 'i',
        Kind::Float => 'f',
        Kind::Traced => 't',
    };
    format!("{letter}{}", reg.0)
}

fn registers(function: &Function, regs: &[Reg]) -> String {
    format!("({})", regs.iter().map(|&reg| register(function, reg)).collect::<Vec<String>>().join(", "))
}
