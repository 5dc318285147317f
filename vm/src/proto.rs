//! Loaded functions, with what the machine learns about them as they run.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Deref;
use std::ptr::NonNull;

use gradvm_runtime::CHECKED;
use gradvm_runtime::bytecode::{Args, Function, FunctionId, Instr, Liveness, Reg};
use gradvm_runtime::heap::Object;
use gradvm_runtime::label::Span;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::{self, Word};
use hashbrown::HashMap;

use crate::frame::{HEADER_WORDS, RESULT};
use crate::tier::{IDLE_BUDGET, argument_places};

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
    /// The bottom frame of one run of the interpreter.
    Entry,
}

#[repr(C)]
pub struct Proto {
    /// Where native code calls this function: its own code, or the way into the interpreter. First, for native code.
    pub native: Cell<usize>,
    pub(crate) code: *const Instr,
    /// The registers, and the header of the next frame.
    pub(crate) frame_words: usize,
    /// Calls and turns of loops left until the native tier is asked.
    pub(crate) call_budget: Cell<i32>,
    pub(crate) loop_budget: Cell<i32>,
    /// The closure of a function without captures.
    closure: [Cell<Word>; 2],
    pub role: Role,
    pub function: Function,
    /// By register, for the closure and the parameters: the index in the exchange buffer.
    pub places: Box<[u16]>,
    /// `None` until the native tier has been asked for the whole function; then whether it delivered.
    pub(crate) compiled: Cell<Option<bool>>,
    /// The same for entries at loop heads, by position.
    pub(crate) loop_entries: RefCell<HashMap<usize, Option<usize>>>,
    /// By position: the function that a call last reached, or the left operand that an operation on Dyns last had.
    seen: Box<[Cell<Word>]>,
    liveness: OnceCell<Liveness>,
    roots: RefCell<HashMap<usize, Box<[Reg]>>>,
}

impl Proto {
    pub fn liveness(&self) -> &Liveness {
        self.liveness.get_or_init(|| Liveness::new(&self.function))
    }

    /// The one closure of this function, which has no captures.
    pub fn closure(&self) -> Word {
        self.closure.as_ptr() as Word
    }

    /// Leaves a hint for the native tier at the instruction `ip` of this function.
    #[inline(always)]
    pub(crate) fn observe(&self, ip: *const Instr, word: Word) {
        if let Some(seen) = self.seen.get((ip as usize - self.code as usize) / size_of::<Instr>()) {
            seen.set(word);
        }
    }

    /// The function that the call at `position` last reached in the interpreter.
    pub fn last_callee(&self, position: usize) -> Option<ProtoRef> {
        use Instr::{CallClosure, TailCallCast, TailCallClosure};
        let is_call =
            matches!(self.function.code[position], CallClosure { .. } | TailCallClosure { .. } | TailCallCast { .. });
        let word = self.seen[position].get();
        // SAFETY: a call observes nothing but the word of its callee's `ProtoRef`.
        (is_call && word != 0).then(|| unsafe { ProtoRef::from_word(word) })
    }

    /// Whether the operation on Dyns at `position` last met a Float in the interpreter.
    pub fn last_met_float(&self, position: usize) -> bool {
        word::to_float(self.seen[position].get()).is_some()
    }

    /// Whether `native` is this function's own code.
    pub fn is_compiled(&self) -> bool {
        self.compiled.get() == Some(true)
    }

    /// Replaces `roots` with the traced registers that outlast the instruction at `position`.
    pub(crate) fn roots_across(&self, position: usize, roots: &mut Vec<Reg>) {
        roots.clear();
        roots.extend_from_slice(self.roots.borrow_mut().entry(position).or_insert_with(|| {
            let live = self.liveness().across(&self.function, position);
            live.iter().filter(|reg| self.function.kinds[reg.index()] == Kind::Traced).collect()
        }));
    }
}

/// A function of a machine. It is never kept beyond that machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct ProtoRef(NonNull<Proto>);

impl ProtoRef {
    /// # Safety
    /// `word` came from [`ProtoRef::word`].
    #[inline(always)]
    pub(crate) unsafe fn from_word(word: Word) -> ProtoRef {
        assert!(!CHECKED || word != 0, "a variable is called before it has a value");
        // SAFETY: it was not null then.
        ProtoRef(unsafe { NonNull::new_unchecked(word as *mut Proto) })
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

    #[inline(always)]
    pub fn word(self) -> Word {
        self.0.as_ptr() as Word
    }
}

impl Deref for ProtoRef {
    type Target = Proto;

    #[inline(always)]
    fn deref(&self) -> &Proto {
        // SAFETY: `Protos` keeps each function in place for as long as the machine lives.
        unsafe { self.0.as_ref() }
    }
}

/// Owns the functions of a machine.
pub(crate) struct Protos {
    /// By [`FunctionId`].
    all: Vec<ProtoRef>,
}

impl Protos {
    pub fn new() -> Protos {
        let mut protos = Protos { all: Vec::new() };
        protos.add(resumption(Instr::Leave { src: RESULT }), Role::Entry);
        protos.add(resumption(Instr::ReturnPending { src: RESULT }), Role::Pending);
        protos
    }

    /// Nothing may run the function unless it has been verified.
    pub fn add(&mut self, function: Function, role: Role) -> ProtoRef {
        let proto = Box::leak(Box::new(Proto {
            native: Cell::new(0),
            code: function.code.as_ptr(),
            // A call copies `Args::INLINE` arguments, however few there are.
            frame_words: function.kinds.len().max(1 + Args::INLINE) + HEADER_WORDS,
            call_budget: Cell::new(IDLE_BUDGET),
            loop_budget: Cell::new(IDLE_BUDGET),
            closure: [Cell::new(function.header.0), Cell::new(0)],
            role,
            places: argument_places(function.kinds[..=usize::from(function.params)].iter().copied()).collect(),
            seen: function.code.iter().map(|_| Cell::new(0)).collect(),
            function,
            compiled: Cell::new(None),
            loop_entries: RefCell::default(),
            liveness: OnceCell::new(),
            roots: RefCell::default(),
        }));
        let proto = ProtoRef(NonNull::from(proto));
        proto.closure[1].set(proto.word());
        self.all.push(proto);
        proto
    }

    pub fn all(&self) -> &[ProtoRef] {
        &self.all
    }

    pub fn entry(&self) -> ProtoRef {
        self.all[0]
    }

    #[inline(always)]
    pub fn pending(&self) -> ProtoRef {
        self.all[1]
    }
}

impl Drop for Protos {
    fn drop(&mut self) {
        for proto in &self.all {
            // SAFETY: `add` leaked this box, and the machine that used it is going.
            drop(unsafe { Box::from_raw(proto.0.as_ptr()) });
        }
    }
}

/// The code of a frame that is born waiting at a call, and runs `then` on the result.
fn resumption(then: Instr) -> Function {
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
