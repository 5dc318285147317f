//! The host's side of a machine: calls in both directions, its objects, and the values that it holds on to.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use gradvm_runtime::CHECKED;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word::Word;
use hashbrown::HashMap;

use crate::Vm;
use crate::error::Trap;
use crate::frame::{Frame, Regs};
use crate::limits::Metering;
use crate::proto::{ProtoRef, Role, synthetic};
use crate::stack::with_room;
use crate::unwind::Thrown;
use crate::value::Typed;

pub const MAX_HOST_PARAMS: usize = 16;

/// It must not unwind. Its arguments are good until it first calls back or collects.
pub type HostFn = Box<dyn Fn(&mut Vm, &[Word]) -> Result<Word, Trap> + Send>;

/// How deeply the host and scripts may call each other. Each level takes the host's own stack.
const MOST_ENTRIES: u32 = 1000;
const STACK_RED_ZONE: usize = 96 << 10;
const STACK_SEGMENT: usize = 1 << 20;

struct Kept {
    /// Only the machine reads or writes it.
    word: AtomicU64,
    ty: TypeId,
    machine: Arc<()>,
}

/// Keeps a value alive.
#[derive(Clone)]
pub struct Root(Arc<Kept>);

#[derive(Default)]
pub(crate) struct Host {
    identity: Arc<()>,
    kept: Vec<Arc<Kept>>,
    /// The closures of the host functions that are running, which own their code.
    running: Vec<Word>,
    /// By type.
    functions: HashMap<TypeId, ProtoRef>,
    entries: u32,
}

impl Host {
    fn release_unused(&mut self) {
        self.kept.retain(|kept| Arc::strong_count(kept) > 1);
    }

    pub fn visit(&mut self, tracer: &mut Tracer<'_>) {
        self.release_unused();
        for kept in self.kept.iter().filter(|kept| kept.ty.kind() == Kind::Traced) {
            let mut word = kept.word.load(Ordering::Relaxed);
            tracer.visit(&mut word);
            kept.word.store(word, Ordering::Relaxed);
        }
        self.running.iter_mut().for_each(|closure| tracer.visit(closure));
        tracer.root_work += self.kept.len();
    }
}

impl Vm {
    pub fn keep(&mut self, value: Typed) -> Root {
        if self.host.kept.len() == self.host.kept.capacity() {
            self.host.release_unused();
            self.host.kept.reserve(self.host.kept.len());
        }
        let kept = Arc::new(Kept { word: value.word.into(), ty: value.ty, machine: Arc::clone(&self.host.identity) });
        self.host.kept.push(Arc::clone(&kept));
        Root(kept)
    }

    /// `None` if the root is another machine's.
    #[inline(always)]
    pub fn rooted(&self, Root(kept): &Root) -> Option<Typed> {
        let value = Typed { word: kept.word.load(Ordering::Relaxed), ty: kept.ty };
        Arc::ptr_eq(&kept.machine, &self.host.identity).then_some(value)
    }

    pub fn new_host_object(&mut self, ty: TypeId, value: Box<dyn Any + Send>, bytes: usize) -> Result<Word, Fault> {
        Ok(self.heap.foreign(Header::new(Class::checked(Form::Fields, ty)?, 1, 0), &[], value, bytes)?.word())
    }

    /// The value in a word whose type is one of the host's.
    #[inline(always)]
    pub fn host_object(&self, word: Word) -> &(dyn Any + Send) {
        if CHECKED {
            let ty = self.content(Typed::dynamic(word)).ty;
            assert!(matches!(self.coercions.types.head(ty), Head::Host(_)), "the object is not the host's");
        }
        Typed::dynamic(word).object().foreign()
    }

    /// A closure of the function type `ty`.
    pub fn new_host_function(&mut self, ty: TypeId, function: HostFn) -> Result<Word, Fault> {
        let proto = match self.host.functions.get(&ty) {
            Some(&proto) => proto,
            None => self.host_proto(ty)?,
        };
        Ok(self.heap.foreign(proto.function.header, &[proto.word()], Box::new(function), 0)?.word())
    }

    fn host_proto(&mut self, ty: TypeId) -> Result<ProtoRef, Fault> {
        let signature = self.coercions.types.signature(ty).filter(|(params, _)| params.len() <= MAX_HOST_PARAMS);
        let too_long = || Fault::Message(format!("a host function can have at most {MAX_HOST_PARAMS} parameters"));
        let (params, result) = signature.ok_or_else(too_long)?;
        // The register after the parameters only records the kind of the result.
        let kinds = [ty].iter().chain(params).chain([&result]).map(|ty| ty.kind()).collect();
        let header = Header::new(Class::checked(Form::Closure, ty)?, 2, 0);
        let proto =
            self.add_own(synthetic(header, params.len() as u16, kinds, vec![Instr::CallHost {}]), Role::Host)?;
        self.host.functions.insert(ty, proto);
        Ok(proto)
    }

    /// Calls a closure or wrapper on arguments of its parameters' types.
    #[inline]
    pub fn call(&mut self, closure: Word, args: &[Word]) -> Result<Word, Trap> {
        self.shared.exchange[0] = closure;
        let callee = self.exchange_callee();
        assert_eq!(args.len() + 1, callee.places.len(), "the number of arguments is that of the function's type");
        for (&word, &place) in args.iter().zip(&callee.places[1..]) {
            self.shared.exchange[usize::from(place)] = word;
        }
        let depth = self.shared.depth;
        self.host.entries += 1;
        let result = if self.host.entries == 1 { self.call_from_exchange() } else { self.reenter() };
        self.host.entries -= 1;
        self.shared.depth = depth;
        if result.is_err() && self.host.entries == 0 {
            self.stack.release();
        }
        result
    }

    #[inline(never)]
    fn reenter(&mut self) -> Result<Word, Trap> {
        self.spend(1)?;
        self.shared.depth += 1;
        if self.shared.depth > self.shared.max_depth {
            return Err(Fault::Limit(Limit::Depth).into());
        }
        if self.host.entries > MOST_ENTRIES {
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

    /// Whether the call in the exchange buffer is one of a host function.
    #[inline(always)]
    pub fn exchange_calls_host(&self) -> bool {
        self.exchange_callee().role == Role::Host
    }

    #[inline(always)]
    pub(crate) fn call_host_from_exchange(&mut self, proto: ProtoRef) -> Result<Word, Trap> {
        let mut args = [0; MAX_HOST_PARAMS];
        for (arg, &place) in args.iter_mut().zip(&proto.places[1..]) {
            *arg = self.shared.exchange[usize::from(place)];
        }
        self.run_host(proto, self.shared.exchange[0], &args[..proto.places.len() - 1])
    }

    /// Carries out the frame of a host function, and gives the frame that it returns to.
    #[inline(never)]
    pub(crate) fn call_host_from_frame(&mut self, proto: ProtoRef, regs: Regs) -> Result<Frame, Thrown> {
        let offset = self.stack.offset_of(regs);
        self.stack.suspended.push(offset);
        // A copy, since a call back moves the stack. Most functions have so few parameters that it is of a fixed size.
        let (closure, count) = (regs.get(Reg::SELF), proto.places.len() - 1);
        let result = if count <= 3 {
            self.run_host(proto, closure, &[1, 2, 3].map(|index| regs.get(Reg(index)))[..count])
        } else {
            let args: [Word; MAX_HOST_PARAMS] = std::array::from_fn(|index| regs.get(Reg(count.min(index + 1) as u16)));
            self.run_host(proto, closure, &args[..count])
        };
        self.stack.suspended.pop();
        let regs = self.stack.at(offset);
        let result = result.map_err(|trap| regs.throw_to_caller(trap))?;
        if self.metering() != Metering::Nothing {
            self.shared.depth = self.shared.depth.wrapping_sub(1);
        }
        Ok(regs.caller().resume(result))
    }

    #[inline(always)]
    fn run_host(&mut self, proto: ProtoRef, closure: Word, args: &[Word]) -> Result<Word, Trap> {
        let function: &HostFn =
            Typed::dynamic(closure).object().foreign().downcast_ref().expect("it is a host closure");
        self.host.running.push(closure);
        let result = function(self, args);
        self.host.running.pop();
        let mut result = result?;
        if self.heap.wants_collection() {
            let is_traced = proto.function.kinds.last() == Some(&Kind::Traced);
            self.collect_from_native(is_traced.then_some(&mut result))?;
        }
        if self.metering() != Metering::Nothing {
            self.after_slow_step(0)?;
        }
        Ok(result)
    }
}
