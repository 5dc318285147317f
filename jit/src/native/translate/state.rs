//! What the translation knows at one point of the code: the frames, their values, and the facts about those.

use cranelift_codegen::ir::{Block, Value};
use gradvm_runtime::bytecode::{GlobalId, RegSet};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, Symbol, TypeId};
use gradvm_vm::ProtoRef;
use smallvec::SmallVec;

use super::fuel::Fuel;

/// The content of a register or a field.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Val {
    Dead,
    /// Of kind Int or Float.
    Raw(Value),
    /// Of kind Traced: an index into [`State::nodes`]. All who hold one share what is learnt about it.
    Node(u32),
}

/// The node whose fields are the globals.
pub const GLOBALS: Val = Val::Node(0);

/// Where a traced word can be had again after a collection.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Home {
    #[default]
    Nowhere,
    /// A word that no collection changes.
    Constant(u64),
    /// One that keeps its value.
    Global(GlobalId),
    /// A root of the store, at this address.
    Root(usize),
    /// One of the native frame's roots.
    Slot(u32),
}

/// An object that has not been allocated yet, and may never be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Virtual {
    pub header: Header,
    /// Which object it is, if it can be changed; or else 0.
    pub identity: u32,
}

/// A traced value. It has a word, a home, an unboxed scalar or is virtual, and may be several of the first three.
#[derive(Clone, Default)]
pub struct Node {
    pub word: Option<Value>,
    pub home: Home,
    pub scalar: Option<(TypeId, Value)>,
    /// Whether `word` is known to be no pointer.
    pub is_immediate: bool,
    pub unallocated: Option<Virtual>,
    /// These three are known only of objects.
    pub class: Option<Class>,
    pub form: Option<Form>,
    pub function: Option<ProtoRef>,
    /// All the slots of a virtual object, in order. For any other: what has been read or written, and still holds.
    pub fields: SmallVec<[Field; 2]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    /// A word after the header, or a global.
    Slot(u32),
    /// Of a buffer, at an index that is no constant.
    Item(Value),
    /// The number of the entry that a map has for this key, or -1.
    Entry(Value),
    /// Of an array or a map, whether or not it is a view; or of a String that is all ASCII.
    Length,
    /// The address of a String's bytes.
    Bytes,
    /// A field of a tuple or a record as a Dyn, whatever the layout.
    Position(u16),
    Name(Symbol),
}

#[derive(Clone, Copy)]
pub struct Field {
    pub key: Key,
    pub aliases: Aliases,
    pub value: Val,
}

/// A set of sorts of place in memory. A write to one sort leaves what is known of the others.
pub type Aliases = u64;

pub mod alias {
    use super::{Aliases, GlobalId, Kind};

    pub const IMMUTABLE: Aliases = 0;
    /// Refs, and the cells of captured variables.
    pub const CELLS: Aliases = 1;
    /// The lengths and buffers of arrays.
    pub const LENGTHS: Aliases = 1 << 1;
    pub const ELEMENTS: Aliases = 0b111 << 2;
    /// All of a map but its values.
    pub const KEYS: Aliases = 1 << 5;
    /// The fields of structs.
    pub const FIELDS: Aliases = 0x3FF << 6;
    pub const VALUES: Aliases = 0xFFFF << 16;

    pub fn elements(kind: Kind) -> Aliases {
        4 << kind as u32
    }

    pub fn field(slot: u16) -> Aliases {
        1 << (6 + slot % 10)
    }

    pub fn value(entry: usize) -> Aliases {
        1 << (16 + entry % 16)
    }

    pub fn global(id: GlobalId) -> Aliases {
        1 << (32 + id.0 % 32)
    }
}

/// A frame as the interpreter would have it. There are several while callees are inlined.
#[derive(Clone)]
pub struct Frame {
    pub registers: SmallVec<[Val; 16]>,
    pub position: usize,
    /// Set once it has made a tail call, to the casts that wait for the result. Traces then leave it out.
    pub given_up: Option<Pending>,
}

impl Frame {
    pub fn keep_only(&mut self, live: &RegSet) {
        for (reg, value) in (0..).zip(&mut self.registers) {
            if !live.contains(gradvm_runtime::bytecode::Reg(reg)) {
                *value = Val::Dead;
            }
        }
    }
}

/// A block that leaves for the interpreter, which goes on from an earlier point. It serves until something is done that
/// must not be done twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Checkpoint {
    pub block: Block,
    pub image: u32,
    /// How many instructions had been translated then.
    pub time: usize,
}

#[derive(Clone, Default)]
pub struct State {
    /// Outermost first.
    pub frames: Vec<Frame>,
    pub nodes: Vec<Node>,
    /// Indexes, each with a length that it is within.
    pub bounds: SmallVec<[(Value, Value); 4]>,
    pub checkpoint: Option<Checkpoint>,
    /// `None` if the store's count is up to date.
    pub fuel: Option<Fuel>,
    /// What the current instruction has cost so far on its fast path.
    pub fuel_owed: i64,
    /// How many more calls are known to be within the limit on depth.
    pub checked_depth: usize,
    /// Whether something may have been allocated since the collector last had its chance.
    pub has_allocated: bool,
    /// These two count from the head of the innermost loop.
    pub written: Aliases,
    pub has_collected: bool,
    pub is_cold: bool,
}

/// A way to some position that is yet to be ended with a jump.
pub struct Edge {
    pub block: Block,
    pub state: State,
}

impl State {
    pub fn top(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("code runs in a frame")
    }

    pub fn position(&self) -> usize {
        self.frames.last().expect("code runs in a frame").position
    }

    pub fn add(&mut self, node: Node) -> Val {
        self.nodes.push(node);
        Val::Node(self.nodes.len() as u32 - 1)
    }

    pub fn node(&self, value: Val) -> &Node {
        let Val::Node(index) = value else { unreachable!("the value is traced") };
        &self.nodes[index as usize]
    }

    pub fn node_mut(&mut self, value: Val) -> &mut Node {
        let Val::Node(index) = value else { unreachable!("the value is traced") };
        &mut self.nodes[index as usize]
    }

    pub fn field(&self, object: Val, key: Key) -> Option<Val> {
        self.node(object).fields.iter().find(|field| field.key == key).map(|field| field.value)
    }

    pub fn set_field(&mut self, object: Val, key: Key, aliases: Aliases, value: Val) {
        let fields = &mut self.node_mut(object).fields;
        match fields.iter_mut().find(|field| field.key == key) {
            Some(field) => field.value = value,
            None => fields.push(Field { key, aliases, value }),
        }
    }

    /// Forgets what a write to these places may change.
    pub fn clobber(&mut self, aliases: Aliases) {
        (self.written, self.checkpoint) = (self.written | aliases, None);
        if aliases != alias::IMMUTABLE {
            for node in self.nodes.iter_mut().filter(|node| node.unallocated.is_none()) {
                node.fields.retain(|field| field.aliases & aliases == 0);
            }
        }
    }

    /// The nodes in these values, and in the virtual objects among them.
    pub fn reachable(&self, from: impl IntoIterator<Item = Val>) -> Vec<Val> {
        let (mut found, mut is_found, mut next) = (Vec::new(), vec![false; self.nodes.len()], 0);
        let mut add = |found: &mut Vec<Val>, value| {
            if let Val::Node(index) = value
                && !std::mem::replace(&mut is_found[index as usize], true)
            {
                found.push(value);
            }
        };
        from.into_iter().for_each(|value| add(&mut found, value));
        while let Some(node) = found.get(next).map(|&value| self.node(value)) {
            if node.unallocated.is_some() {
                node.fields.iter().for_each(|field| add(&mut found, field.value));
            }
            next += 1;
        }
        found
    }

    pub fn registers(&self) -> impl Iterator<Item = Val> {
        self.frames.iter().flat_map(|frame| &frame.registers).copied()
    }

    /// Forgets all that depends on where objects are, or on what they hold.
    pub fn forget_heap(&mut self) {
        for node in self.nodes.iter_mut().filter(|node| node.unallocated.is_none()) {
            node.fields.clear();
            node.word = node.word.filter(|_| node.is_immediate);
        }
        self.checkpoint = None;
    }
}
