//! Values, and the store that holds all but the smallest of them.
//!
//! Objects name each other by index and a mark-and-sweep collector frees them, so cycles do not leak and dropping a
//! long chain does not recurse.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::fault::Limit;
use gradvm_runtime::types::{TypeId, Types};
use hashbrown::HashMap;

use super::casts::TypeCast;
use super::catch::Origin;
use super::generators::Generator;
use super::scope::FunctionId;
use super::table::Table;
use super::text::Text;
use crate::coercion::Coercion;

const FIRST_COLLECTION_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub enum Value {
    Int(i64),
    Float(f64),
    Bool(bool),
    Char(i64),
    Unit,
    Object(usize),
}

pub(super) struct Closure {
    pub function: FunctionId,
    pub captured: Box<[Value]>,
}

/// An object has the type that it was made with.
pub(super) enum Object<'a> {
    Text(Text),
    Closure(Closure),
    /// A function of a `LetRec`, with the closure that holds what its whole group captures.
    Recursive(FunctionId, Value),
    /// Also a record.
    Tuple(TypeId, Box<[Value]>),
    /// With the number of its case.
    Variant(TypeId, u16, Box<[Value]>),
    Struct(TypeId, Box<[Value]>),
    /// Also the place of a mutable variable.
    Ref(TypeId, Value),
    Array(TypeId, Vec<Value>),
    Map(TypeId, Box<Table>),
    Generator(TypeId, Box<Generator<'a>>),
    /// `⟨ĉ⟩ s` of Fig. 7. The value inside is never one of these.
    Coerced(Coercion, Value),
    /// `⟨T1 → T2 ⇐ S1 → S2⟩l v` of Section 3, or its like around storage. These pile up.
    Wrapped(TypeCast, Value),
    /// `Dyn_S(v)` of Section 3, with the cast from S that made it.
    Tagged(TypeCast, Value),
    Free,
}

impl Object<'_> {
    fn values(&self) -> &[Value] {
        match self {
            Object::Text(_) | Object::Free => &[],
            Object::Closure(Closure { captured: values, .. }) => values,
            Object::Tuple(_, values) | Object::Variant(_, _, values) | Object::Struct(_, values) => values,
            Object::Array(_, values) => values,
            Object::Map(_, table) => table.slots(),
            Object::Generator(_, generator) => &generator.values,
            Object::Recursive(_, value) | Object::Ref(_, value) => std::slice::from_ref(value),
            Object::Coerced(_, value) | Object::Wrapped(_, value) | Object::Tagged(_, value) => {
                std::slice::from_ref(value)
            }
        }
    }

    fn bytes(&self) -> usize {
        size_of::<Object>()
            + match self {
                Object::Text(text) => text.bytes(),
                Object::Map(_, table) => table.bytes(),
                Object::Generator(_, generator) => generator.bytes(),
                Object::Coerced(coercion, _) => coercion.unshared_bytes(),
                _ => size_of_val(self.values()),
            }
    }
}

#[derive(Default)]
pub(super) struct Store<'a> {
    objects: Vec<Object<'a>>,
    free: Vec<usize>,
    /// By the index of the String that each lives with.
    origins: HashMap<usize, Origin>,
    bytes: usize,
    /// What the latest collection kept, and the roots that it had to visit.
    live_bytes: usize,
    root_bytes: usize,
    /// Memory outside the store that counts against its limit.
    reserved_bytes: usize,
    pub limit_bytes: usize,
}

impl<'a> Store<'a> {
    pub fn add(&mut self, object: Object<'a>) -> Value {
        self.bytes += object.bytes();
        let index = self.free.pop().unwrap_or_else(|| {
            self.objects.push(Object::Free);
            self.objects.len() - 1
        });
        self.objects[index] = object;
        Value::Object(index)
    }

    pub fn get(&self, value: Value) -> Option<&Object<'a>> {
        if let Value::Object(index) = value { self.objects.get(index) } else { None }
    }

    /// Fields, the content of a ref, the elements of an array, or the slots of a map.
    pub fn contents(&self, value: Value) -> &[Value] {
        self.get(value).map_or(&[], Object::values)
    }

    pub fn contents_mut(&mut self, value: Value) -> &mut [Value] {
        let Value::Object(index) = value else { return &mut [] };
        match &mut self.objects[index] {
            Object::Ref(_, content) => std::slice::from_mut(content),
            Object::Array(_, elements) => elements,
            Object::Struct(_, fields) => fields,
            _ => &mut [],
        }
    }

    pub fn add_text(&mut self, text: impl Into<Box<str>>) -> Value {
        self.add(Object::Text(Text::new(text)))
    }

    pub fn text(&self, value: Value) -> &Text {
        let Some(Object::Text(text)) = self.get(value) else { unreachable!("the operand is a bare String") };
        text
    }

    pub fn keep_origin(&mut self, kind: Value, origin: Origin) {
        let Value::Object(index) = kind else { unreachable!("a String is an object") };
        self.bytes += origin.bytes();
        self.origins.insert(index, origin);
    }

    pub fn origin(&self, kind: Value) -> Option<&Origin> {
        if let Value::Object(index) = kind { self.origins.get(&index) } else { None }
    }

    pub fn table(&self, value: Value) -> &Table {
        let Some(Object::Map(_, table)) = self.get(value) else { unreachable!("the operand is a bare map") };
        table
    }

    pub fn change_array<T>(&mut self, array: Value, change: impl FnOnce(&mut Vec<Value>) -> T) -> T {
        self.change(array, |object| match object {
            Object::Array(_, elements) => change(elements),
            _ => unreachable!("the operand is a bare array"),
        })
    }

    pub fn change_table<T>(&mut self, map: Value, change: impl FnOnce(&mut Table) -> T) -> T {
        self.change(map, |object| match object {
            Object::Map(_, table) => change(table),
            _ => unreachable!("the operand is a bare map"),
        })
    }

    pub fn change_generator<T>(&mut self, generator: Value, change: impl FnOnce(&mut Generator<'a>) -> T) -> T {
        self.change(generator, |object| match object {
            Object::Generator(_, generator) => change(generator),
            _ => unreachable!("the operand is a bare generator"),
        })
    }

    /// Growth counts as allocation. What is given up counts until the next collection, as garbage does.
    fn change<T>(&mut self, value: Value, change: impl FnOnce(&mut Object<'a>) -> T) -> T {
        let Value::Object(index) = value else { unreachable!("storage is an object") };
        let before = self.objects[index].bytes();
        let result = change(&mut self.objects[index]);
        self.bytes += self.objects[index].bytes().saturating_sub(before);
        result
    }

    pub fn is_map(&self, value: Value) -> bool {
        matches!(self.get(value), Some(Object::Map(..)))
    }

    /// How many fields, elements or entries a bare value has.
    pub fn length(&self, value: Value) -> usize {
        if self.is_map(value) { self.table(value).len() } else { self.contents(value).len() }
    }

    /// One of the contents of a bare value. Those of a map are its keys and values by turns.
    pub fn child(&mut self, value: Value, index: usize) -> Value {
        if self.is_map(value) {
            self.change_table(value, Table::close_gaps);
        }
        self.contents(value)[index]
    }

    /// 0 unless the value is a bare variant.
    pub fn case(&self, value: Value) -> usize {
        if let Some(&Object::Variant(_, case, _)) = self.get(value) { case.into() } else { 0 }
    }

    /// A type with the constructor of a bare value; `None` for a function.
    pub fn type_of(&self, value: Value) -> Option<TypeId> {
        match self.get(value) {
            Some(
                Object::Tuple(ty, _)
                | Object::Variant(ty, ..)
                | Object::Struct(ty, _)
                | Object::Ref(ty, _)
                | Object::Array(ty, _)
                | Object::Map(ty, _)
                | Object::Generator(ty, _),
            ) => Some(*ty),
            _ => self.scalar(value).map(|scalar| scalar.ty()),
        }
    }

    /// What `type_of` and errors call the type of a value.
    pub fn kind_name<'t>(&self, value: Value, types: &'t Types) -> &'t str {
        self.type_of(self.bare(value)).map_or("Function", |ty| types.kind_name(ty))
    }

    /// Whether a cast rebuilds this value at once, where it would wrap another.
    pub fn has_fields(&self, value: Value) -> bool {
        matches!(self.get(value), Some(Object::Tuple(..) | Object::Variant(..)))
    }

    /// The value under all its casts and tags.
    pub fn bare(&self, mut value: Value) -> Value {
        while let Some(Object::Coerced(_, inner) | Object::Wrapped(_, inner) | Object::Tagged(_, inner)) =
            self.get(value)
        {
            value = *inner;
        }
        value
    }

    /// `None` unless the value is of base type, and bare.
    pub fn scalar(&self, value: Value) -> Option<Scalar<'_>> {
        Some(match (value, self.get(value)) {
            (Value::Int(n), _) => Scalar::Int(n),
            (Value::Float(x), _) => Scalar::Float(x),
            (Value::Bool(b), _) => Scalar::Bool(b),
            (Value::Char(code), _) => Scalar::Char(code),
            (Value::Unit, _) => Scalar::Unit,
            (_, Some(Object::Text(text))) => Scalar::Text(text.as_str().into()),
            _ => return None,
        })
    }

    pub fn add_scalar(&mut self, scalar: Scalar<'_>) -> Value {
        match scalar {
            Scalar::Int(n) => Value::Int(n),
            Scalar::Float(x) => Value::Float(x),
            Scalar::Bool(b) => Value::Bool(b),
            Scalar::Char(code) => Value::Char(code),
            Scalar::Unit => Value::Unit,
            Scalar::Text(text) => self.add_text(text),
        }
    }

    /// Fails unless the store can take this much more. Garbage may fill it to twice the limit between collections.
    pub fn make_room(&self, bytes: usize) -> Result<(), Limit> {
        let fits = (self.live_bytes + self.reserved_bytes).saturating_add(bytes) <= self.limit_bytes;
        if fits && self.bytes / 2 <= self.limit_bytes { Ok(()) } else { Err(Limit::Memory) }
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.reserved_bytes += bytes;
    }

    pub fn wants_collection(&self, stress: bool) -> bool {
        // A collection visits the roots and every slot, so at least as much must be allocated between two.
        let work = self.live_bytes.max(size_of_val(&self.objects[..]) / 2) + self.root_bytes;
        let allowance = if stress { 0 } else { work.max(FIRST_COLLECTION_BYTES).min(self.limit_bytes / 4) };
        self.bytes > self.live_bytes + allowance
    }

    pub fn collect(&mut self, roots: impl Iterator<Item = Value>) {
        let mut marked = vec![false; self.objects.len()];
        let mut unvisited = Vec::new();
        let mut reach = |value: Value, unvisited: &mut Vec<usize>| {
            if let Value::Object(index) = value
                && !std::mem::replace(&mut marked[index], true)
            {
                unvisited.push(index);
            }
        };
        self.root_bytes = roots.map(|root| reach(root, &mut unvisited)).count() * size_of::<Value>();
        self.bytes = 0;
        while let Some(index) = unvisited.pop() {
            self.bytes += self.objects[index].bytes();
            self.objects[index].values().iter().for_each(|&value| reach(value, &mut unvisited));
        }
        self.origins.retain(|&index, _| marked[index]);
        self.bytes += self.origins.values().map(Origin::bytes).sum::<usize>();
        self.live_bytes = self.bytes;
        self.free.clear();
        for (index, object) in self.objects.iter_mut().enumerate().rev().filter(|&(index, _)| !marked[index]) {
            *object = Object::Free;
            self.free.push(index);
        }
    }
}
