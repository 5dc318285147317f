//! Calls between the host and scripts, in both directions, and the host's objects.

use std::any::Any;

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Object;
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::marks::Marks;
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, Regs};
use crate::limits::Metering;
use crate::proto::{ProtoRef, Role, synthetic};
use crate::stack::with_room;
use crate::unwind::Thrown;
use crate::value::Typed;

const MAX_HOST_PARAMS: usize = 16;

/// It must not unwind, and gives a value of its result type.
pub type HostFn = Box<dyn Fn(&mut Store, &HostCall<'_>) -> Result<Typed, Trap> + Send>;

/// The arguments of a host function, which are good until it first calls back or collects.
pub struct HostCall<'a> {
    words: &'a [Word],
    function: &'a HostFunction,
}

impl HostCall<'_> {
    #[inline(always)]
    pub fn argument(&self, index: usize) -> Typed {
        Typed { word: self.words[index], ty: self.function.params[index] }
    }

    #[inline(always)]
    pub fn result_type(&self) -> TypeId {
        self.function.result
    }
}

struct HostFunction {
    run: HostFn,
    params: [TypeId; MAX_HOST_PARAMS],
    result: TypeId,
}

/// How deeply the host and scripts may call each other. Each level takes the host's own stack.
const MOST_ENTRIES: u32 = 1000;
const STACK_RED_ZONE: usize = 96 << 10;
const STACK_SEGMENT: usize = 1 << 20;

/// The closure of a host function has its function, the label of its casts, and its Rust value.
const HOST_CLOSURE_SLOTS: u16 = 3;
const LABEL: usize = 1;

/// Marks the label of a host function.
#[inline]
pub(crate) fn trace_object(object: Object, marks: &mut Marks) {
    if object.class().is(Form::Closure) && ProtoRef::of_object(object).role == Role::Host {
        marks.label(Label(object.slot(LABEL).bits() as u32));
    }
}

impl Store {
    /// The one object of the host's value that has this address, made from `value` unless there is one. The value now
    /// takes about `bytes`.
    pub fn host_object_for(
        &mut self,
        ty: TypeId,
        address: usize,
        bytes: usize,
        value: impl FnOnce() -> Box<dyn Any + Send>,
    ) -> Result<Typed, Fault> {
        assert!(matches!(self.tables.types.head(ty), Head::Host(_)));
        if let Some(known) = self.heap.find_foreign(address, bytes) {
            return Ok(Typed { word: known.word(), ty });
        }
        let header = Header::new(Class::checked(Form::Fields, ty)?, 1, 0);
        Ok(Typed { word: self.heap.foreign(header, &[], value(), bytes, Some(address))?.word(), ty })
    }

    /// What a value of one of the host's types holds.
    #[inline(always)]
    pub fn host_object(&self, value: Typed) -> &(dyn Any + Send) {
        assert!(matches!(self.tables.types.head(value.ty), Head::Host(_)), "the object is not the host's");
        value.object().foreign()
    }

    /// A closure of the function type `ty`, which keeps `label` alive.
    pub fn new_host_function(&mut self, ty: TypeId, label: Label, run: HostFn) -> Result<Typed, Fault> {
        let proto = match self.code.host_functions.get(&ty) {
            Some(&proto) => proto,
            None => self.host_proto(ty)?,
        };
        let (params, result) = self.tables.types.signature(ty).expect("a host function has this type");
        let params = std::array::from_fn(|index| params.get(index).copied().unwrap_or(TypeId::UNIT));
        let function = Box::new(HostFunction { run, params, result });
        let closure = self.heap.foreign(proto.function.header, &[proto.word(), label.0.into()], function, 0, None)?;
        Ok(Typed { word: closure.word(), ty })
    }

    fn host_proto(&mut self, ty: TypeId) -> Result<ProtoRef, Fault> {
        let signature = self.tables.types.signature(ty).filter(|(params, _)| params.len() <= MAX_HOST_PARAMS);
        let too_long = || Fault::Message(format!("a host function can have at most {MAX_HOST_PARAMS} parameters"));
        let (params, result) = signature.ok_or_else(too_long)?;
        // The register after the parameters only records the kind of the result.
        let kinds = [ty].iter().chain(params).chain([&result]).map(|ty| ty.kind()).collect();
        let header = Header::new(Class::checked(Form::Closure, ty)?, HOST_CLOSURE_SLOTS, 0);
        let proto =
            self.add_own(synthetic(header, params.len() as u16, kinds, vec![Instr::CallHost {}]), Role::Host)?;
        self.code.host_functions.insert(ty, proto);
        Ok(proto)
    }

    /// Calls a function on arguments of its parameters' types.
    #[inline(always)]
    pub fn call(&mut self, function: Typed, args: &[Typed]) -> Result<Typed, Trap> {
        let (params, ty) = self.tables.types.signature(function.ty).expect("only a function can be called");
        args.iter().zip(params).for_each(|(arg, &param)| _ = arg.word_at(param));
        Ok(Typed { word: self.call_from_host(function.word, args.iter().map(|arg| arg.word))?, ty })
    }

    #[inline]
    pub(crate) fn call_from_host(
        &mut self,
        closure: Word,
        args: impl ExactSizeIterator<Item = Word>,
    ) -> Result<Word, Trap> {
        self.shared.exchange[0] = closure;
        let callee = self.exchange_callee();
        assert_eq!(args.len() + 1, callee.places.len(), "the number of arguments is that of the function's type");
        for (word, &place) in args.zip(&callee.places[1..]) {
            self.shared.exchange[usize::from(place)] = word;
        }
        let depth = self.shared.depth;
        self.fiber.entries += 1;
        let result = if self.fiber.entries == 1 { self.call_from_exchange() } else { self.reenter() };
        self.fiber.entries -= 1;
        self.shared.depth = depth;
        if self.fiber.entries == 0 {
            self.fiber.caught = None;
            self.trim_stacks();
        }
        result
    }

    #[inline(never)]
    fn reenter(&mut self) -> Result<Word, Trap> {
        self.spend(1)?;
        self.shared.depth = self.shared.depth.wrapping_add(1);
        if self.shared.depth > self.shared.max_depth {
            return Err(Fault::Limit(Limit::Depth).into());
        }
        if self.fiber.entries > MOST_ENTRIES {
            return Err(Fault::Limit(Limit::Stack).into());
        }
        if !self.is_on_native_stack() {
            let result = with_room(STACK_RED_ZONE, STACK_SEGMENT, || self.call_from_exchange());
            return result.unwrap_or_else(|| Err(Fault::Limit(Limit::Stack).into()));
        }
        let here = 0u8;
        if (&raw const here as usize) < self.shared.stack_limit {
            return Err(self.stack_fault().into());
        }
        self.call_from_exchange()
    }

    #[inline(always)]
    pub(crate) fn call_host_from_exchange(&mut self, proto: ProtoRef) -> Result<Word, Trap> {
        let mut args = [Word::ZERO; MAX_HOST_PARAMS];
        for (arg, &place) in args.iter_mut().zip(&proto.places[1..]) {
            *arg = self.shared.exchange[usize::from(place)];
        }
        self.run_host(self.shared.exchange[0], &args[..proto.places.len() - 1])
    }

    /// Carries out the frame of a host function, and gives the frame that it returns to.
    #[inline(never)]
    pub(crate) fn call_host_from_frame(&mut self, proto: ProtoRef, regs: Regs) -> Result<Frame, Thrown> {
        let offset = self.fiber.stack.offset_of(regs);
        self.fiber.stack.suspended.push(offset);
        // A copy, since a call back moves the stack. Most functions have so few parameters that it is of a fixed size.
        let (closure, count) = (regs.get(Reg::SELF), proto.places.len() - 1);
        let result = if count <= 3 {
            self.run_host(closure, &[1, 2, 3].map(|index| regs.get(Reg(index)))[..count])
        } else {
            let args: [Word; MAX_HOST_PARAMS] = std::array::from_fn(|index| regs.get(Reg(count.min(index + 1) as u16)));
            self.run_host(closure, &args[..count])
        };
        self.fiber.stack.suspended.pop();
        let regs = self.fiber.stack.at(offset);
        let result = result.map_err(|trap| regs.throw_to_caller(trap))?;
        if self.metering() != Metering::Nothing {
            self.shared.depth = self.shared.depth.wrapping_sub(1);
        }
        Ok(regs.caller().resume(result))
    }

    #[inline(always)]
    fn run_host(&mut self, closure: Word, args: &[Word]) -> Result<Word, Trap> {
        let function: &HostFunction =
            Typed::dynamic(closure).object().foreign().downcast_ref().expect("it is a host closure");
        self.fiber.running.push(closure);
        self.start_clock();
        let result = (function.run)(self, &HostCall { words: args, function });
        self.fiber.running.pop();
        let mut result = result.map_err(|trap| self.unless_stopped(trap))?.word_at(function.result);
        if self.heap.wants_collection() {
            let is_traced = function.result.kind() == Kind::Traced;
            self.collect_at(None, is_traced.then_some(&mut result))?;
        }
        if self.metering() != Metering::Nothing {
            self.poll()?;
        }
        Ok(result)
    }

    /// A script that catches a host function's error must not outrun its time.
    #[cold]
    fn unless_stopped(&mut self, trap: Trap) -> Trap {
        self.poll().err().filter(|_| trap.can_be_caught()).map_or(trap, Trap::from)
    }
}
