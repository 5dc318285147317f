//! Hash-consed types: two types are equal exactly when their ids are.
//!
//! Every type is a head with parts, so relations and coercions go part by part without naming each constructor.

mod aliases;
mod constructor;
mod declared;
mod display;
pub(crate) mod graph;
mod import;
mod literal;
mod named;
mod optional;
mod recursive;
mod relations;
mod substitution;
mod subtyping;
mod succession;

use hashbrown::HashSet;

use crate::label::ScopeId;
use crate::marks::Marks;
use crate::slab::{Interned, Interner};
use aliases::Aliases;
pub use aliases::HOST;
pub use constructor::{Constructor, Head, PartRole, Parts, Variance};
use declared::Declarations;
pub use declared::{Case, DeclarationId, Definition, FieldDefault, StructField};
pub use display::Notation;
use graph::Cycles;
pub(crate) use import::TypeMap;
pub use literal::Literal;
use named::Names;
pub use named::{FieldNames, Symbol};
pub use recursive::{Draft, Part};
pub use subtyping::{Descent, Obstacle, Subtyping};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeId(pub u32);

impl TypeId {
    pub const DYN: TypeId = TypeId(0);
    pub const INT: TypeId = TypeId(1);
    pub const FLOAT: TypeId = TypeId(2);
    pub const BOOL: TypeId = TypeId(3);
    pub const CHAR: TypeId = TypeId(4);
    pub const UNIT: TypeId = TypeId(5);
    pub const STRING: TypeId = TypeId(6);
    /// `Array[String]`
    pub const STRINGS: TypeId = TypeId(7);

    /// How a value of this type sits in a register or a field.
    #[inline]
    pub fn kind(self) -> Kind {
        match self {
            TypeId::INT | TypeId::BOOL | TypeId::CHAR | TypeId::UNIT => Kind::Int,
            TypeId::FLOAT => Kind::Float,
            _ => Kind::Traced,
        }
    }
}

/// The machine representation of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// An untagged Int, Bool (0 or 1), Char or Unit (0).
    Int,
    /// An untagged Float.
    Float,
    /// A pointer or a Dyn: a word that the collector must see.
    Traced,
}

#[derive(Default)]
struct Node {
    head: Head,
    parts: Box<[TypeId]>,
    facts: Facts,
}

impl Interned for Node {
    type Key<'a> = (Head, &'a [TypeId]);

    fn key(&self) -> Self::Key<'_> {
        (self.head, &self.parts)
    }

    fn owned_bytes(&self) -> usize {
        size_of_val(&*self.parts)
    }
}

#[derive(Clone, Copy, Default)]
struct Facts {
    height: u32,
    recursive: bool,
    least_fields: u64,
    /// One more than the highest level of a type parameter in it.
    parameters: u16,
    /// Whether it has a generic variant or struct in it whose cases are not worked out yet.
    unsettled: bool,
}

/// The type table of one engine.
pub struct Types {
    nodes: Interner<Node>,
    cycles: Cycles<Head>,
    names: Names,
    declarations: Declarations,
    aliases: Aliases,
    /// Whose aliases are declared and shown.
    pub scope: ScopeId,
}

impl Default for Types {
    fn default() -> Types {
        let (nodes, cycles, names, declarations, aliases, scope) = Default::default();
        let mut types = Types { nodes, cycles, names, declarations, aliases, scope };
        // In the order of the constants on `TypeId`.
        for head in [Head::Dyn, Head::Int, Head::Float, Head::Bool, Head::Char, Head::Unit, Head::String] {
            types.intern(head, &[]);
        }
        types.array(TypeId::STRING);
        types
    }
}

impl Types {
    pub fn intern(&mut self, head: Head, parts: &[TypeId]) -> TypeId {
        let ty = self.add_node(head, parts);
        self.settle();
        ty
    }

    /// As `intern`, but a new generic variant or struct is left without its cases.
    fn add_node(&mut self, head: Head, parts: &[TypeId]) -> TypeId {
        if let Some(known) = self.nodes.find((head, parts)) {
            return TypeId(known);
        }
        if head == Head::Optional && self.holds_unit(parts[0]) {
            return parts[0];
        }
        let mut facts = self.facts_of(head, parts.len(), parts.iter().copied());
        if head.is_product() {
            let inner = parts.iter().map(|&field| self.least_fields(field));
            facts.least_fields = inner.fold(parts.len() as u64, u64::saturating_add);
        }
        let ty = TypeId(self.nodes.insert(Node { head, parts: parts.into(), facts }));
        self.declarations.unsettled.extend(facts.unsettled.then_some(ty));
        ty
    }

    /// The facts that follow from a head with `width` parts, and from the types `inside` it.
    fn facts_of(&self, head: Head, width: usize, inside: impl Iterator<Item = TypeId>) -> Facts {
        let parameters = if let Head::Parameter(_, level) = head { level + 1 } else { 0 };
        let own =
            Facts { height: 1, parameters, unsettled: head.declaration().is_some() && width > 0, ..Facts::default() };
        inside.map(|part| self.nodes[part.0].facts).fold(own, |sum, part| Facts {
            height: sum.height.max(part.height + 1),
            recursive: sum.recursive || part.recursive,
            parameters: sum.parameters.max(part.parameters),
            unsettled: sum.unsettled || part.unsettled,
            ..sum
        })
    }

    pub fn function(&mut self, params: &[TypeId], result: TypeId) -> TypeId {
        self.intern(Head::Function, &[params, &[result]].concat())
    }

    /// A tuple type; one with no fields is Unit.
    pub fn tuple(&mut self, fields: &[TypeId]) -> TypeId {
        if fields.is_empty() { TypeId::UNIT } else { self.intern(Head::Tuple, fields) }
    }

    pub fn reference(&mut self, content: TypeId) -> TypeId {
        self.intern(Head::Ref, &[content])
    }

    pub fn array(&mut self, element: TypeId) -> TypeId {
        self.intern(Head::Array, &[element])
    }

    pub fn map(&mut self, key: TypeId, value: TypeId) -> TypeId {
        self.intern(Head::Map, &[key, value])
    }

    #[inline]
    pub fn head(&self, ty: TypeId) -> Head {
        self.nodes[ty.0].head
    }

    #[inline]
    pub fn parts(&self, ty: TypeId) -> &[TypeId] {
        &self.nodes[ty.0].parts
    }

    /// A base type and Dyn have 1. All the types that contain one another count as one level.
    pub fn height(&self, ty: TypeId) -> u32 {
        self.nodes[ty.0].facts.height
    }

    /// How many fields any value of this type has at least, if those that it shares count once for each use.
    pub fn least_fields(&self, ty: TypeId) -> u64 {
        self.nodes[ty.0].facts.least_fields
    }

    /// The parameters and the result, if `ty` is a function type.
    #[inline]
    pub fn signature(&self, ty: TypeId) -> Option<(&[TypeId], TypeId)> {
        let (result, params) = self.parts(ty).split_last().filter(|_| self.head(ty) == Head::Function)?;
        Some((params, *result))
    }

    /// Whether `ty` is neither Dyn nor built from other types.
    pub fn is_base(&self, ty: TypeId) -> bool {
        ty != TypeId::DYN && self.parts(ty).is_empty()
    }

    /// Whether two types have one constructor and one number of parts.
    pub fn same_shape(&self, a: TypeId, b: TypeId) -> bool {
        self.head(a) == self.head(b) && self.parts(a).len() == self.parts(b).len()
    }

    /// The type with the constructor of `ty` and Dyn in every position.
    pub fn ground(&mut self, ty: TypeId) -> TypeId {
        self.intern(self.head(ty), &vec![TypeId::DYN; self.parts(ty).len()])
    }

    /// As `ground`, if that is interned. It is for each generic variant and struct that a program has declared.
    fn find_ground(&self, ty: TypeId) -> Option<TypeId> {
        self.nodes.find((self.head(ty), &vec![TypeId::DYN; self.parts(ty).len()])).map(TypeId)
    }

    pub fn memory(&self) -> usize {
        self.nodes.memory()
            + self.cycles.memory()
            + self.names.memory()
            + self.declarations.memory()
            + self.aliases.memory()
    }

    /// Above the number of every type.
    pub fn end(&self) -> usize {
        self.nodes.end()
    }

    /// How many types the table holds.
    pub fn count(&self) -> usize {
        self.nodes.count()
    }

    pub fn contains(&self, ty: TypeId) -> bool {
        self.nodes.contains(ty.0)
    }

    /// Marks the types and the names that the marked types are made of.
    pub(crate) fn close(&self, marks: &mut Marks) {
        (0..=TypeId::STRINGS.0).for_each(|ty| marks.ty(TypeId(ty)));
        while let Some(ty) = marks.types.open.pop().map(TypeId) {
            self.parts(ty).iter().for_each(|&part| marks.ty(part));
            self.mark_declaration(ty, marks);
            self.field_names(ty).iter().for_each(|&name| marks.symbol(name));
            if let Head::Host(name) | Head::Parameter(name, _) = self.head(ty) {
                marks.symbol(name);
            }
        }
    }

    /// `scopes` are those that still have a file.
    pub(crate) fn sweep(&mut self, marks: &Marks, scopes: &HashSet<ScopeId>) {
        self.nodes.sweep(&marks.types.marked);
        self.cycles.sweep(&marks.types.marked);
        self.names.sweep(self.nodes.iter().map(|node| node.head), marks);
        self.declarations.sweep(self.nodes.iter().map(|node| node.head), marks);
        self.aliases.sweep(marks, scopes);
    }
}
