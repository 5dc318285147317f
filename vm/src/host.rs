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

pub(crate) struct HostFunction {
    run: HostFn,
    params: [TypeId; MAX_HOST_PARAMS],
    pub result: TypeId,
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
    if object.class().is(Form::Closure) && matches!(ProtoRef::of_object(object).role, Role::Host | Role::Async) {
        marks.label(label_of(object));
    }
}

#[inline(always)]
pub(crate) fn label_of(closure: Object) -> Label {
    Label(closure.slot(LABEL).bits() as u32)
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
        let header = Header::new(Class::checked(Form::Fields, ty)?, 2, 0);
        Ok(Typed { word: self.heap.foreign(header, &[address.into()], value(), bytes, Some(address))?.word(), ty })
    }

    /// What a value of one of the host's types holds.
    #[inline(always)]
    pub fn host_object(&self, value: Typed) -> &(dyn Any + Send) {
        assert!(matches!(self.tables.types.head(value.ty), Head::Host(_)), "the object is not the host's");
        value.object().foreign()
    }

    /// The address that it was [made for](Store::host_object_for).
    #[inline(always)]
    pub fn host_address(&self, value: Typed) -> usize {
        assert!(matches!(self.tables.types.head(value.ty), Head::Host(_)), "the object is not the host's");
        value.object().slot(0).index()
    }

    /// A closure of the function type `ty`, which keeps `label` alive.
    pub fn new_host_function(&mut self, ty: TypeId, label: Label, run: HostFn) -> Result<Typed, Fault> {
        self.host_closure(ty, label, run, false)
    }

    /// The same for a function that only starts its work, and gives `()`. It must fail unless the store
    /// [can wait](Store::can_wait). The task then stops, and gets the result when it is [resumed](Store::resume_task).
    pub fn new_async_function(&mut self, ty: TypeId, label: Label, start: HostFn) -> Result<Typed, Fault> {
        self.host_closure(ty, label, start, true)
    }

    fn host_closure(&mut self, ty: TypeId, label: Label, run: HostFn, is_async: bool) -> Result<Typed, Fault> {
        let proto = match self.code.host_functions.get(&(ty, is_async)) {
            Some(&proto) => proto,
            None => self.host_proto(ty, is_async)?,
        };
        let (params, result) = self.tables.types.signature(ty).expect("a host function has this type");
        let params = std::array::from_fn(|index| params.get(index).copied().unwrap_or(TypeId::UNIT));
        let function = Box::new(HostFunction { run, params, result });
        let closure = self.heap.foreign(proto.function.header, &[proto.word(), label.0.into()], function, 0, None)?;
        Ok(Typed { word: closure.word(), ty })
    }

    fn host_proto(&mut self, ty: TypeId, is_async: bool) -> Result<ProtoRef, Fault> {
        let signature = self.tables.types.signature(ty).filter(|(params, _)| params.len() <= MAX_HOST_PARAMS);
        let too_long = || Fault::Message(format!("a host function can have at most {MAX_HOST_PARAMS} parameters"));
        let (params, result) = signature.ok_or_else(too_long)?;
        // The register after the parameters only records the kind of the result.
        let kinds = [ty].iter().chain(params).chain([&result]).map(|ty| ty.kind()).collect();
        let header = Header::new(Class::checked(Form::Closure, ty)?, HOST_CLOSURE_SLOTS, 0);
        let (instr, role) = if is_async {
            (Instr::Await { closure: Reg::SELF }, Role::Async)
        } else {
            (Instr::CallHost {}, Role::Host)
        };
        let proto = self.add_own(synthetic(header, params.len() as u16, kinds, vec![instr]), role)?;
        self.code.host_functions.insert((ty, is_async), proto);
        Ok(proto)
    }

    /// Calls a function on arguments of its parameters' types.
    #[inline(always)]
    pub fn call(&mut self, function: Typed, args: &[Typed]) -> Result<Typed, Trap> {
        let ty = self.check_call(function, args);
        Ok(Typed { word: self.call_from_host(function.word, args.iter().map(|arg| arg.word))?, ty })
    }

    /// Panics unless each argument has its parameter's type. Gives the type of the result.
    #[inline(always)]
    pub(crate) fn check_call(&self, function: Typed, args: &[Typed]) -> TypeId {
        let (params, result) = self.tables.types.signature(function.ty).expect("only a function can be called");
        assert_eq!(args.len(), params.len(), "the number of arguments is that of the function's type");
        args.iter().zip(params).for_each(|(arg, &param)| _ = arg.word_at(param));
        result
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
        self.as_entry(Store::call_from_exchange)
    }

    /// Does `work` as one call from the host.
    #[inline(always)]
    pub(crate) fn as_entry(&mut self, work: impl FnOnce(&mut Store) -> Result<Word, Trap>) -> Result<Word, Trap> {
        let depth = self.shared.depth;
        self.fiber.entries += 1;
        let result = if self.fiber.entries == 1 { work(self) } else { self.reenter(work) };
        self.fiber.entries -= 1;
        self.shared.depth = depth;
        if self.fiber.entries == 0 {
            self.fiber.caught = None;
            self.trim_stacks();
        }
        result
    }

    #[inline(never)]
    fn reenter(&mut self, work: impl FnOnce(&mut Store) -> Result<Word, Trap>) -> Result<Word, Trap> {
        let result = self.enter_nested(work);
        self.recut_slice();
        result
    }

    #[inline(always)]
    fn enter_nested(&mut self, work: impl FnOnce(&mut Store) -> Result<Word, Trap>) -> Result<Word, Trap> {
        self.spend(1)?;
        self.shared.depth = self.shared.depth.wrapping_add(1);
        if self.shared.depth > self.shared.max_depth {
            return Err(Fault::Limit(Limit::Depth).into());
        }
        if self.fiber.entries > MOST_ENTRIES {
            return Err(Fault::Limit(Limit::Stack).into());
        }
        if !self.is_on_native_stack() {
            let result = with_room(STACK_RED_ZONE, STACK_SEGMENT, || work(self));
            return result.unwrap_or_else(|| Err(Fault::Limit(Limit::Stack).into()));
        }
        let here = 0u8;
        if (&raw const here as usize) < self.shared.stack_limit {
            return Err(self.stack_fault().into());
        }
        work(self)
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
        let (regs, result) = self.call_out(
            regs,
            #[inline(always)]
            |store| {
                store.with_arguments(
                    proto,
                    regs,
                    #[inline(always)]
                    |store, closure, args| store.run_host(closure, args),
                )
            },
        );
        self.return_to_script(regs, result)
    }

    /// Starts the work of an async host function. Gives where its frame and its closure are afterwards.
    #[inline(always)]
    pub(crate) fn call_async_host(&mut self, proto: ProtoRef, regs: Regs) -> Result<(Regs, Word), Thrown> {
        let start = |store: &mut Store| {
            store.with_arguments(
                proto,
                regs,
                #[inline(always)]
                |store, closure, args| store.invoke_host(closure, args),
            )
        };
        match self.call_out(regs, start) {
            (regs, (Ok(_), closure)) => Ok((regs, closure)),
            (regs, (Err(trap), _)) => Err(regs.throw_to_caller(self.unless_stopped(trap))),
        }
    }

    /// Ends the frame of a host function.
    #[inline(always)]
    pub(crate) fn return_to_script(&mut self, regs: Regs, result: Result<Word, Trap>) -> Result<Frame, Thrown> {
        let result = result.map_err(|trap| regs.throw_to_caller(trap))?;
        if self.metering() != Metering::Nothing {
            self.shared.depth = self.shared.depth.wrapping_sub(1);
        }
        Ok(regs.caller().resume(result))
    }

    /// Does `work`, which may call back or collect, in place of the frame at `regs`. Says where that is afterwards.
    #[inline(always)]
    pub(crate) fn call_out<R>(&mut self, regs: Regs, work: impl FnOnce(&mut Store) -> R) -> (Regs, R) {
        let offset = self.fiber.stack.offset_of(regs);
        self.fiber.stack.outcalls.push(offset);
        let result = work(self);
        self.fiber.stack.outcalls.pop();
        (self.fiber.stack.at(offset), result)
    }

    #[inline(always)]
    fn with_arguments<R>(&mut self, proto: ProtoRef, regs: Regs, run: impl Fn(&mut Store, Word, &[Word]) -> R) -> R {
        // A copy, since a call back moves the stack. Most functions have so few parameters that it is of a fixed size.
        let (closure, count) = (regs.get(Reg::SELF), proto.places.len() - 1);
        if count <= 3 {
            run(self, closure, &[1, 2, 3].map(|index| regs.get(Reg(index)))[..count])
        } else {
            let args: [Word; MAX_HOST_PARAMS] = std::array::from_fn(|index| regs.get(Reg(count.min(index + 1) as u16)));
            run(self, closure, &args[..count])
        }
    }

    #[inline(always)]
    fn run_host(&mut self, closure: Word, args: &[Word]) -> Result<Word, Trap> {
        let ty = Typed::dynamic(closure).host_function().result;
        let (result, _) = self.invoke_host(closure, args);
        self.settle_host_result(result, ty, None)
    }

    /// Also gives where the closure is afterwards.
    #[inline(always)]
    fn invoke_host(&mut self, closure: Word, args: &[Word]) -> (Result<Typed, Trap>, Word) {
        let function = Typed::dynamic(closure).host_function();
        self.fiber.running.push(closure);
        self.start_clock();
        let result = (function.run)(self, &HostCall { words: args, function });
        (result, self.fiber.running.pop().unwrap_or(closure))
    }

    /// The word of a host function's result, after any collection that is due. `top` is its frame, unless it is a call out.
    #[inline(always)]
    pub(crate) fn settle_host_result(
        &mut self,
        result: Result<Typed, Trap>,
        ty: TypeId,
        top: Option<Frame>,
    ) -> Result<Word, Trap> {
        let mut result = result.map_err(|trap| self.unless_stopped(trap))?.word_at(ty);
        if self.heap.wants_collection() {
            self.collect_at(top, (ty.kind() == Kind::Traced).then_some(&mut result))?;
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
