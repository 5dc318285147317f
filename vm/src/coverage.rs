//! Records which instruction meets which form of operand, so that tests can tell what they leave out.
//! Only a checked build has the code for it.

use std::collections::BTreeSet;

use gradvm_runtime::CHECKED;
use gradvm_runtime::bytecode::{Instr, Operand, Reg};
use gradvm_runtime::layout::Form;
use gradvm_runtime::types::{Head, Kind};
use gradvm_runtime::word::{self, Word};

use crate::frame::Frame;
use crate::proto::{Proto, Role};
use crate::snapshot::is_snapshot;
use crate::value::Typed;
use crate::{PLACEHOLDER, Store};

/// The sorts of value that some instruction tells apart. An object has the same form inside a Dyn as outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum OperandForm {
    /// Also an untagged Bool, Char or Unit.
    UntaggedInt,
    UntaggedFloat,
    DynInt,
    DynBoxed,
    DynFloat,
    DynBool,
    DynChar,
    DynUnit,
    AsciiString,
    NonAsciiString,
    Excerpt,
    /// Also the cell of a captured variable.
    Tuple,
    Record,
    Variant,
    Struct,
    StructView,
    HostObject,
    Closure,
    Wrapper,
    Ref,
    RefView,
    Array,
    /// Operations on a Dyn have fast paths for a bare `Array[Dyn]` and a bare `Map[Dyn, Dyn]`.
    ArrayOfDyn,
    ArrayView,
    /// An array that is filled as a loop reads it.
    Snapshot,
    Map,
    MapOfDyn,
    MapView,
    Generator,
    GeneratorView,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ExecutionTier {
    Interpreter,
    Native,
}

/// An instruction has run in a tier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Encounter {
    pub tier: ExecutionTier,
    pub instruction: &'static str,
    /// The name and the form of one of its operands. Each run is also recorded without one.
    pub operand: Option<(&'static str, OperandForm)>,
}

impl Proto {
    /// The operands that `instr` reads and that may be traced, with their names.
    pub fn recorded_operands(&self, mut instr: Instr) -> Vec<(&'static str, Reg)> {
        let mut operands = Vec::new();
        // The store's other functions pass on words whose kind they do not know.
        if matches!(self.role, Role::Script | Role::Wrapper) {
            instr.each_operand(&mut |name, operand| match operand {
                Operand::Reg(reg, None | Some(Kind::Traced)) if name != "dst" => operands.push((name, *reg)),
                Operand::Args(args) => operands.extend(args.regs(&self.function.lists).iter().map(|&reg| (name, reg))),
                _ => {}
            });
        }
        operands
    }
}

impl Store {
    #[inline(always)]
    pub fn records_coverage(&self) -> bool {
        CHECKED && self.options.coverage
    }

    pub fn take_coverage(&mut self) -> BTreeSet<Encounter> {
        std::mem::take(&mut self.coverage)
    }

    pub(crate) fn record_interpreted(&mut self, frame: Frame) {
        let operands = frame.proto.recorded_operands(*frame.instr()).into_iter();
        let words = operands.map(|(name, reg)| (name, frame.proto.function.kinds[reg.index()], frame.regs.get(reg)));
        self.record(ExecutionTier::Interpreter, frame.instr().name(), words);
    }

    pub(crate) fn record(
        &mut self,
        tier: ExecutionTier,
        instruction: &'static str,
        operands: impl Iterator<Item = (&'static str, Kind, Word)>,
    ) {
        self.coverage.insert(Encounter { tier, instruction, operand: None });
        for (name, kind, word) in operands {
            let operand = self.form_of(kind, word).map(|form| (name, form));
            self.coverage.insert(Encounter { tier, instruction, operand });
        }
    }

    /// `None` for a variable that has no value yet.
    fn form_of(&self, kind: Kind, word: Word) -> Option<OperandForm> {
        use OperandForm::*;
        match kind {
            Kind::Int => return Some(UntaggedInt),
            Kind::Float => return Some(UntaggedFloat),
            Kind::Traced if word == Word::from(PLACEHOLDER.as_ptr()) => return None,
            Kind::Traced => {}
        }
        let value = self.content(Typed::dynamic(word));
        let class = word::is_pointer(word).then(|| Typed::dynamic(word).object().class());
        let is = |form| class.is_some_and(|class| class.is(form));
        Some(match self.tables.types.head(value.ty) {
            _ if is(Form::Boxed) => DynBoxed,
            Head::Int => DynInt,
            Head::Float => DynFloat,
            Head::Bool => DynBool,
            Head::Char => DynChar,
            Head::Unit => DynUnit,
            Head::String if is(Form::Excerpt) => Excerpt,
            Head::String if value.object().text().is_ascii() => AsciiString,
            Head::String => NonAsciiString,
            Head::Tuple => Tuple,
            Head::Record(_) => Record,
            Head::Variant(_) => Variant,
            Head::Struct(_) if is(Form::View) => StructView,
            Head::Struct(_) => Struct,
            Head::Host(_) => HostObject,
            Head::Optional | Head::Parameter(..) | Head::Scheme => unreachable!("no value has such a type as its own"),
            Head::Function if is(Form::Wrapper) => Wrapper,
            // The closures of the store's own functions have no type.
            Head::Function | Head::Dyn => Closure,
            Head::Ref if is(Form::View) => RefView,
            Head::Ref => Ref,
            Head::Array if is(Form::View) => ArrayView,
            Head::Array if is_snapshot(value.object()) => Snapshot,
            Head::Array if class == Some(self.shared.dyn_array) => ArrayOfDyn,
            Head::Array => Array,
            Head::Map if is(Form::View) => MapView,
            Head::Map if class == Some(self.shared.dyn_map) => MapOfDyn,
            Head::Map => Map,
            Head::Generator if is(Form::View) => GeneratorView,
            Head::Generator => Generator,
        })
    }
}
