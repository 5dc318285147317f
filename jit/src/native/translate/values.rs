//! Traced values: boxing and unboxing scalars, and testing classes. The encoding is that of `gradvm_runtime::word`.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gradvm_runtime::bytecode::GlobalId;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::{self, FLOAT_BIAS, INT_BIAS, INT_START, POINTER_END, Word};
use gradvm_vm::{ExitCause, ProtoRef, Seen, Store};
use smallvec::SmallVec;

use super::build::machine_type;
use super::memory::slot_offset;
use super::ranges::Range;
use super::state::{Home, Node, Val};
use super::{Attempt, NoFastPath, Translator};
use crate::native::safepoint::Action;
use crate::native::trampolines::EXCHANGE;

pub type Classes = SmallVec<[Class; 4]>;

pub const INT: Class = Class::immediate(TypeId::INT);
pub const FLOAT: Class = Class::immediate(TypeId::FLOAT);
pub const TEXT: Class = Class::plain(Form::Text, TypeId::STRING);
pub const WIDE_INT: Class = Class::plain(Form::Boxed, TypeId::INT);

/// The classes to test for. One test serves for small and wide Ints.
pub fn classes(seen: Seen<Class>) -> Classes {
    let mut classes = Classes::new();
    for class in seen.iter().map(|class| if class == WIDE_INT { INT } else { class }) {
        classes.extend(Some(class).filter(|class| !classes.contains(class) && !class.is(Form::Boxed)));
    }
    classes
}

/// What is added to a scalar to make its word, and the scalars for which that works.
fn encoding(ty: TypeId) -> (i64, Range) {
    match ty {
        TypeId::INT => (INT_BIAS as i64, Range::SMALL_INT),
        TypeId::BOOL => (word::small_tag(ty).int(), Range::BOOL),
        TypeId::UNIT => (word::small_tag(ty).int(), Range::exactly(0)),
        _ => (word::small_tag(ty).int(), Range::PAYLOAD),
    }
}

impl Translator<'_> {
    /// A value of this type as a Dyn.
    pub fn inject(&mut self, ty: TypeId, value: Val) -> Val {
        match value {
            Val::Raw(raw) => self.state.add(Node { scalar: Some((ty, raw)), ..Node::default() }),
            _ => value,
        }
    }

    /// A traced word that no collection changes.
    pub fn constant_word(&mut self, word: Word) -> Val {
        if word::is_pointer(word) {
            return self.state.add(Node { home: Home::Constant(word.bits()), ..Node::default() });
        }
        let (ty, raw) = word::to_raw(word);
        let raw = self.constant(machine_type(ty.kind()), raw.bits());
        self.state.add(Node { scalar: Some((ty, raw)), home: Home::Constant(word.bits()), ..Node::default() })
    }

    /// The one closure of a function without captures.
    pub fn closure_of(&mut self, function: ProtoRef) -> Val {
        let (home, class) = (Home::Constant(function.closure().bits()), Some(function.function.header.class()));
        self.state.add(Node { home, class, function: Some(function), ..Node::default() })
    }

    /// The value of a global, if it will keep it.
    pub fn settled_global(&mut self, id: GlobalId) -> Option<Val> {
        let value = self.store.settled_global(id)?;
        if value.ty().kind() != Kind::Traced {
            return Some(Val::Raw(self.constant(machine_type(value.ty().kind()), value.word().bits())));
        }
        Some(match self.store.identify(value) {
            (class, _) if class.is_immediate() => self.constant_word(value.word()),
            (class, function) => {
                let class = Some(class).filter(|class| !class.is(Form::Boxed));
                self.state.add(Node { home: Home::Global(id), class, function, ..Node::default() })
            }
        })
    }

    /// The content of a String that is a constant.
    pub fn constant_text(&self, value: Val) -> Option<&str> {
        let node = matches!(value, Val::Node(_)).then(|| self.state.node(value))?;
        let (Home::Global(id), Some(TEXT)) = (node.home, node.class) else { return None };
        Some(self.store.text(self.store.content(self.store.settled_global(id)?)))
    }

    /// A value as a register or a slot holds it. This may allocate, or leave for the interpreter, so an instruction asks
    /// before it does anything that must not be done twice.
    pub fn machine_value(&mut self, value: Val) -> Value {
        let node = match value {
            Val::Raw(raw) => return raw,
            _ => self.state.node(value),
        };
        let word = match (node.word, node.home, node.scalar) {
            (Some(word), ..) => return word,
            (_, Home::Constant(bits), scalar) => {
                self.state.node_mut(value).is_immediate = scalar.is_some();
                self.constant(I64, bits)
            }
            (.., Some((ty, raw))) => self.box_scalar(value, ty, raw),
            (_, Home::Global(id), _) => {
                let globals = self.load_from_store(offset_of!(Store, shared.globals));
                self.load(I64, globals, id.0 as usize * 8)
            }
            (_, Home::Root(address), _) => {
                let address = self.address(address);
                self.load(I64, address, 0)
            }
            (_, Home::Slot(slot), _) => self.b.ins().stack_load(I64, I64, self.out.roots, slot as i32 * 8),
            (_, Home::Nowhere, _) => return self.materialize(value),
        };
        *self.state.node_mut(value).word.insert(word)
    }

    /// As `machine_value`, with a Float as its bits.
    pub fn word(&mut self, value: Val) -> Value {
        let value = self.machine_value(value);
        self.bitcast(I64, value)
    }

    fn box_scalar(&mut self, value: Val, ty: TypeId, raw: Value) -> Value {
        self.state.node_mut(value).is_immediate = true;
        if ty == TypeId::FLOAT {
            let bits = self.bitcast(I64, raw);
            return self.add_constant(bits, FLOAT_BIAS as i64);
        }
        let (bias, fitting) = encoding(ty);
        let word = self.add_constant(raw, bias);
        if matches!(ty, TypeId::BOOL | TypeId::UNIT) || self.ranges[raw].is_within(fitting) {
            return word;
        }
        let fits = match ty {
            TypeId::INT => self.compare_with(IntCC::UnsignedGreaterThanOrEqual, word, INT_START as i64),
            _ => self.compare_with(IntCC::UnsignedLessThanOrEqual, raw, fitting.high),
        };
        if self.request.guesses && !self.request.has_wide_ints && self.can_exit() {
            let exit = self.exit(ExitCause::WideInt);
            self.require_or(fits, exit);
            return word;
        }
        (self.state.node_mut(value).is_immediate, self.state.has_allocated) = (false, true);
        self.or_rarely(fits, word, |this| {
            this.write_to_store(raw, EXCHANGE);
            let safepoint = this.safepoint(Action::Box(ty), None);
            this.act(safepoint)
        })
    }

    /// The scalar in a Dyn. It misses if that has another type.
    pub fn unbox(&mut self, value: Val, ty: TypeId) -> Attempt<Value> {
        match self.known_class(value) {
            Some(class) if class != Class::immediate(ty) => return Err(NoFastPath),
            Some(_) => {}
            None => {
                self.machine_value(value);
                let missed = self.missed();
                self.test_class(value, Class::immediate(ty), missed);
            }
        }
        Ok(self.state.node(value).scalar.expect("a value of such a class is unboxed").1)
    }

    /// A scalar has the class that it would have if it were small.
    pub fn known_class(&self, value: Val) -> Option<Class> {
        let node = self.state.node(value);
        node.scalar.map(|(ty, _)| Class::immediate(ty)).or(node.class)
    }

    /// Goes to `otherwise` unless a value has this class.
    pub fn test_class(&mut self, value: Val, class: Class, otherwise: Block) {
        let word = self.machine_value(value);
        if class.is_immediate() {
            return self.test_scalar(value, class.plain_type(), otherwise);
        }
        self.test_pointer(value, otherwise);
        let found = self.load(I32, word, 0);
        let matches = self.compare_with(IntCC::Equal, found, class.0.into());
        self.require_or(matches, otherwise);
        self.state.node_mut(value).class = Some(self.depend_on(class));
    }

    /// Goes to `otherwise` unless a value is an object.
    pub fn test_pointer(&mut self, value: Val, otherwise: Block) {
        if self.state.node(value).form.is_none() && self.state.node(value).class.is_none() {
            let word = self.machine_value(value);
            let is_pointer = self.compare_with(IntCC::UnsignedLessThan, word, POINTER_END as i64);
            self.require_or(is_pointer, otherwise);
        }
    }

    fn test_scalar(&mut self, value: Val, ty: TypeId, otherwise: Block) {
        let (word, (bias, range)) = (self.machine_value(value), encoding(ty));
        let bias = self.int(if ty == TypeId::FLOAT { FLOAT_BIAS as i64 } else { bias });
        let mut raw = self.b.ins().isub(word, bias);
        let matches = match ty {
            TypeId::INT => self.compare_with(IntCC::UnsignedGreaterThanOrEqual, word, INT_START as i64),
            TypeId::FLOAT => self.compare_with(IntCC::UnsignedLessThan, raw, (INT_START - FLOAT_BIAS) as i64),
            _ => self.compare_with(IntCC::UnsignedLessThanOrEqual, raw, range.high),
        };
        let may_be_wide = ty == TypeId::INT && self.step.meets_wide_ints;
        if may_be_wide {
            raw = self.or_rarely(matches, raw, |this| {
                this.test_pointer(value, otherwise);
                let found = this.load(I32, word, 0);
                let is_boxed = this.compare_with(IntCC::Equal, found, WIDE_INT.0.into());
                this.require_or(is_boxed, otherwise);
                this.load(I64, word, slot_offset(0))
            });
        } else {
            self.require_or(matches, otherwise);
            raw = if ty == TypeId::FLOAT { self.bitcast(F64, raw) } else { self.with_range(raw, range) };
        }
        let node = self.state.node_mut(value);
        (node.scalar, node.is_immediate) = (Some((ty, raw)), !may_be_wide);
    }

    /// Misses unless a value has this class.
    pub fn require_class(&mut self, value: Val, class: Class) -> Attempt {
        match self.known_class(value) {
            Some(known) if known != class => return Err(NoFastPath),
            Some(_) => {}
            None => {
                let missed = self.missed();
                self.test_class(value, class, missed);
            }
        }
        Ok(())
    }

    pub fn has_form(&mut self, object: Value, form: Form) -> Value {
        let found = self.load(I8, object, 0);
        self.compare_with(IntCC::Equal, found, form as i64)
    }

    /// Misses unless an object has this form.
    pub fn require_form(&mut self, object: Val, form: Form) {
        let node = self.state.node(object);
        if node.form != Some(form) && !node.class.is_some_and(|class| class.is(form)) {
            let word = self.machine_value(object);
            let matches = self.has_form(word, form);
            self.require(matches);
            self.state.node_mut(object).form = Some(form);
        }
    }

    /// Finishes the instruction once for each class that a value is expected to have, and misses on any other.
    pub fn by_class(
        &mut self,
        value: Val,
        classes: &[Class],
        mut arm: impl FnMut(&mut Self, Class) -> Attempt,
    ) -> Attempt {
        if let Some(class) = self.known_class(value) {
            return arm(self, class);
        }
        self.machine_value(value);
        self.cases(classes, |this, class, otherwise| this.test_class(value, class, otherwise), arm)
    }

    /// Notes that the code names a class.
    pub fn depend_on(&mut self, class: Class) -> Class {
        if !self.out.dependencies.classes.contains(&class) {
            self.out.dependencies.classes.push(class);
        }
        class
    }
}
