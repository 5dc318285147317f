//! Loaded functions, with what the store learns about them as they run.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use gradvm_runtime::CHECKED;
use gradvm_runtime::bytecode::{Args, Function, FunctionId, Instr, Liveness, Reg};
use gradvm_runtime::heap::{Object, Tracer};
use gradvm_runtime::label::Span;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::slab::{ALLOCATION_OVERHEAD, IdSet, Slab};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;
use hashbrown::HashMap;

use crate::code::Instance;
use crate::feedback::Site;
use crate::frame::{HEADER_WORDS, RESULT};
use crate::hotness::{Heat, Loops};
use crate::tier::argument_places;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The only role that call traces show.
    Script,
    /// Casts the arguments and the result of the function in a wrapper.
    Wrapper,
    /// Holds the casts that wait for the frame above it.
    Pending,
    /// Calls the Rust function in its closure.
    Host,
    /// The same, and then waits for the result.
    Async,
    /// Stands for native frames that are parked.
    Parked,
    /// The bottom frame of one run of the interpreter.
    Entry,
    /// The bottom frame of a coroutine.
    Base,
}

#[repr(C)]
pub struct Proto {
    /// Where native code calls this function: its own code, or the way into the interpreter. First, for native code.
    pub native: Cell<usize>,
    pub(crate) code: *const Instr,
    /// The registers, and the header of the next frame.
    pub(crate) frame_words: usize,
    pub(crate) heat: Heat,
    /// The address of `countdowns`, less that of the code in instructions.
    countdown_base: usize,
    /// The closure of a function without captures.
    closure: [Cell<Word>; 2],
    pub role: Role,
    pub id: FunctionId,
    /// That of a script's function.
    pub(crate) instance: Option<Arc<Instance>>,
    pub function: Function,
    /// By register, for the closure and the parameters: the index in the exchange buffer.
    pub places: Box<[u16]>,
    /// By position: the runs of the instruction until it is next observed.
    countdowns: Vec<Cell<u8>>,
    analysis: OnceCell<Box<Analysis>>,
}

/// A position, and whether its instruction is yet to read its operands.
type Point = (u32, bool);

/// What is known only of the functions that the collector or the native tier has met.
#[derive(Default)]
struct Analysis {
    liveness: OnceCell<Liveness>,
    roots: RefCell<HashMap<Point, Box<[Reg]>>>,
    sites: RefCell<HashMap<u32, Site>>,
    loops: RefCell<Loops>,
}

impl Proto {
    pub fn liveness(&self) -> &Liveness {
        self.analysis().liveness.get_or_init(|| Liveness::new(&self.function))
    }

    fn analysis(&self) -> &Analysis {
        self.analysis.get_or_init(Box::default)
    }

    pub(crate) fn loops(&self) -> &RefCell<Loops> {
        &self.analysis().loops
    }

    pub(crate) fn forget_loops(&self) {
        self.analysis.get().inspect(|analysis| _ = analysis.loops.take());
    }

    /// Whether the loop at `head` lies in another.
    pub(crate) fn has_loop_around(&self, head: usize) -> bool {
        let mut later = self.function.code.iter().enumerate().skip(head);
        later.any(|(position, instr)| instr.jump().is_some_and(|to| to.from(position) < head))
    }

    fn memory(&self) -> usize {
        let Function { name, kinds, code, lists, known_callees, .. } = &self.function;
        let instructions = code.len() * (size_of::<Instr>() + size_of::<Span>() + size_of::<u8>());
        let lists = name.len() + kinds.len() + size_of_val(&**lists) + size_of_val(&**known_callees);
        size_of::<Proto>() + instructions + lists + 7 * ALLOCATION_OVERHEAD
    }

    /// The one closure of this function, which has no captures.
    pub fn closure(&self) -> Word {
        Word::from(self.closure.as_ptr())
    }

    /// Counts a run of the instruction `ip` of this function, and says whether to observe it.
    #[inline(always)]
    pub(crate) fn is_due(&self, ip: *const Instr) -> bool {
        assert!(!CHECKED || self.function.code.as_ptr_range().contains(&ip));
        let address = self.countdown_base.wrapping_add(ip as usize / size_of::<Instr>());
        // SAFETY: each instruction of the function has a countdown, at this distance from the base.
        let countdown = unsafe { &*(address as *const Cell<u8>) };
        countdown.set(countdown.get().wrapping_sub(1));
        countdown.get() == 0
    }

    pub(crate) fn observe_in(&self, position: usize, runs: u8) {
        self.countdowns[position].set(runs);
    }

    /// The feedback of an instruction, if it has any.
    pub fn site(&self, position: usize) -> Option<Site> {
        self.analysis.get()?.sites.borrow().get(&(position as u32)).copied()
    }

    pub(crate) fn update_site(&self, position: usize, update: impl FnOnce(&mut Site)) {
        update(self.analysis().sites.borrow_mut().entry(position as u32).or_default());
    }

    pub(crate) fn each_site(&self, visit: impl FnMut(&mut Site)) {
        self.analysis.get().inspect(|analysis| analysis.sites.borrow_mut().values_mut().for_each(visit));
    }

    /// Replaces `roots` with the traced registers that outlast the instruction at `position`.
    pub(crate) fn roots_across(&self, position: usize, roots: &mut Vec<Reg>) {
        self.roots(position, false, roots);
    }

    /// The same, with those that it reads.
    pub(crate) fn roots_before(&self, position: usize, roots: &mut Vec<Reg>) {
        self.roots(position, true, roots);
    }

    fn roots(&self, position: usize, is_before: bool, roots: &mut Vec<Reg>) {
        roots.clear();
        roots.extend_from_slice(self.analysis().roots.borrow_mut().entry((position as u32, is_before)).or_insert_with(
            || {
                let live = if is_before { Liveness::before } else { Liveness::across };
                let live = live(self.liveness(), &self.function, position);
                live.iter().filter(|reg| self.function.kinds[reg.index()] == Kind::Traced).collect()
            },
        ));
    }
}

/// A function of a store. It is good until a census finds that nothing reaches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct ProtoRef(NonNull<Proto>);

impl ProtoRef {
    /// # Safety
    /// `word` came from [`ProtoRef::word`].
    #[inline(always)]
    pub(crate) unsafe fn from_word(word: Word) -> ProtoRef {
        assert!(!CHECKED || word != Word::ZERO, "a variable is called before it has a value");
        // SAFETY: it was not null then.
        ProtoRef(unsafe { NonNull::new_unchecked(word.pointer()) })
    }

    /// # Safety
    /// `closure` is a live closure or wrapper.
    #[inline(always)]
    pub(crate) unsafe fn of_closure(closure: Word) -> ProtoRef {
        // SAFETY: as promised.
        let closure = unsafe { Object::from_word(closure) };
        if CHECKED {
            assert!(
                closure.class().is(Form::Closure) || closure.class().is(Form::Wrapper),
                "the callee is no function"
            );
        }
        // SAFETY: both forms keep their function in slot 0.
        unsafe { ProtoRef::from_word(closure.slot(0)) }
    }

    /// The function of an object that is a closure or a wrapper.
    pub(crate) fn of_object(closure: Object) -> ProtoRef {
        assert!(closure.class().is(Form::Closure) || closure.class().is(Form::Wrapper));
        // SAFETY: an `Object` is live, and this one is a closure.
        unsafe { ProtoRef::of_closure(closure.word()) }
    }

    /// Finishes tracing the heap, and gives the functions of the closures that are new to the trace.
    pub(crate) fn reached_by(tracer: &mut Tracer<'_>) -> impl Iterator<Item = ProtoRef> + use<> {
        // SAFETY: each is slot 0 of a live closure, and not the 0 of the placeholder.
        tracer
            .take_functions()
            .into_iter()
            .filter(|&word| word != Word::ZERO)
            .map(|word| unsafe { ProtoRef::from_word(word) })
    }

    #[inline(always)]
    pub fn word(self) -> Word {
        Word::from(self.0.as_ptr())
    }
}

impl Deref for ProtoRef {
    type Target = Proto;

    #[inline(always)]
    fn deref(&self) -> &Proto {
        // SAFETY: `Protos` keeps each function in place while a frame, a closure, other code or native code names it.
        unsafe { self.0.as_ref() }
    }
}

/// Owns the functions of a store.
pub(crate) struct Protos {
    /// By [`FunctionId`].
    all: Slab<Option<ProtoRef>>,
    /// The entry function, and that of pending frames.
    permanent: [ProtoRef; 2],
    owned_bytes: usize,
}

impl Protos {
    pub fn new() -> Protos {
        let roles =
            [(0, Instr::Leave { src: RESULT }, Role::Entry), (1, Instr::ReturnPending { src: RESULT }, Role::Pending)];
        let permanent = roles.map(|(id, then, role)| new_proto(FunctionId(id), resumption(then), role, None));
        let mut all = Slab::default();
        permanent.into_iter().for_each(|proto| _ = all.insert(Some(proto)));
        Protos { all, permanent, owned_bytes: 0 }
    }

    /// The number of a function that is about to be added.
    pub fn reserve(&mut self) -> FunctionId {
        FunctionId(self.all.reserve(1))
    }

    /// Nothing may run the function unless it has been verified.
    pub fn add(&mut self, id: FunctionId, function: Function, role: Role, instance: Option<Arc<Instance>>) -> ProtoRef {
        let proto = new_proto(id, function, role, instance);
        self.owned_bytes += proto.memory();
        *self.all[id.0].insert(proto)
    }

    pub fn get(&self, id: FunctionId) -> ProtoRef {
        self.all[id.0].expect("a function is kept alive by the code that names it")
    }

    /// # Safety
    /// A function that is alive names `id`.
    #[inline(always)]
    pub unsafe fn get_unchecked(&self, id: FunctionId) -> ProtoRef {
        if CHECKED {
            self.get(id)
        } else {
            // SAFETY: as promised, so the census has kept it.
            unsafe { self.all.as_slice().get_unchecked(id.0 as usize).unwrap_unchecked() }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = ProtoRef> {
        self.all.as_slice().iter().flatten().copied()
    }

    pub fn permanent(&self) -> &[ProtoRef] {
        &self.permanent
    }

    pub fn entry(&self) -> ProtoRef {
        self.permanent[0]
    }

    #[inline(always)]
    pub fn pending(&self) -> ProtoRef {
        self.permanent[1]
    }

    /// Frees a function that nothing can name, as is so of a program's top level once it has run.
    pub fn remove(&mut self, proto: ProtoRef) {
        self.all.remove(proto.id.0);
        self.free(proto);
    }

    /// Frees the functions that are not `live`.
    pub fn sweep(&mut self, live: &IdSet) {
        let mut dead = Vec::new();
        self.all.sweep(|id, proto| {
            dead.extend(proto.filter(|_| !live.contains(id)));
            live.contains(id)
        });
        dead.into_iter().for_each(|proto| self.free(proto));
    }

    fn free(&mut self, proto: ProtoRef) {
        self.owned_bytes -= proto.memory();
        // SAFETY: `new_proto` leaked this box. The callers have taken it out of the table, and seen that nothing names it.
        drop(unsafe { Box::from_raw(proto.0.as_ptr()) });
    }

    pub fn memory(&self) -> usize {
        self.all.memory() + self.owned_bytes
    }
}

fn new_proto(id: FunctionId, mut function: Function, role: Role, instance: Option<Arc<Instance>>) -> ProtoRef {
    function.code.shrink_to_fit();
    function.spans.shrink_to_fit();
    let countdowns = vec![Cell::new(1); function.code.len()];
    let proto = Box::leak(Box::new(Proto {
        native: Cell::new(0),
        code: function.code.as_ptr(),
        // A call copies `Args::INLINE` arguments, however few there are.
        frame_words: function.kinds.len().max(1 + Args::INLINE) + HEADER_WORDS,
        heat: Heat::default(),
        countdown_base: (countdowns.as_ptr() as usize)
            .wrapping_sub(function.code.as_ptr() as usize / size_of::<Instr>()),
        closure: [Cell::new(Word::from_bits(function.header.0)), Cell::new(Word::ZERO)],
        role,
        id,
        instance,
        places: argument_places(function.kinds[..=usize::from(function.params)].iter().copied()).collect(),
        countdowns,
        function,
        analysis: OnceCell::new(),
    }));
    let proto = ProtoRef(NonNull::from(proto));
    proto.closure[1].set(proto.word());
    proto
}

impl Drop for Protos {
    fn drop(&mut self) {
        for proto in self.iter() {
            // SAFETY: `new_proto` leaked this box, and the store that used it is going.
            drop(unsafe { Box::from_raw(proto.0.as_ptr()) });
        }
    }
}

/// The code of a frame that is born waiting at a call, and runs `then` on the result.
pub(crate) fn resumption(then: Instr) -> Function {
    let call = Instr::Call { dst: RESULT, function: FunctionId(0), args: Args::new(&[], &mut Vec::new()) };
    let kinds = vec![Kind::Traced, Kind::Int, Kind::Int];
    synthetic(Header::new(Class::plain(Form::Closure, TypeId::DYN), 1, 0), 0, kinds, vec![call, then])
}

/// A function that comes from no source.
pub(crate) fn synthetic(header: Header, params: u16, kinds: Vec<Kind>, code: Vec<Instr>) -> Function {
    Function {
        name: Box::default(),
        span: Span::default(),
        ty: TypeId::DYN,
        header,
        params,
        kinds,
        spans: vec![Span::default(); code.len()],
        code,
        lists: Vec::new(),
        known_callees: Vec::new(),
        handlers: Vec::new(),
    }
}
