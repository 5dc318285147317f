//! A union-find of the places that must come out with one type.

use crate::ShortList;
use crate::quota::{self, Gauge, cost};
use gradvm_runtime::types::{Head, TypeId, Types};
use hashbrown::HashMap;

use super::measure::Measures;
use super::operations::Operation;

/// Equal types larger than this share a node within one expansion, which keeps huge and recursive types cheap.
const LARGEST_UNSHARED: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node(pub u32);

/// A run of [`Classes::parts`].
#[derive(Clone, Copy, Default)]
pub struct Parts {
    start: u32,
    pub count: u32,
}

#[derive(Clone, Copy)]
pub enum Shape {
    /// Every member is a Dyn, and no value is known to reach one.
    Unknown,
    /// Every member has this type, whose parts have no nodes yet. They will belong to the expansion of this node.
    Folded(TypeId, Node),
    Open(Head, Parts),
}

pub struct EquivalenceClass {
    parent: Node,
    members: u32,
    /// The declared type of the members, unless they differ.
    pub declared: Option<TypeId>,
    /// Whether every member is an [argument](Classes::argument).
    gives_way: bool,
    pub shape: Shape,
    pub poisoned: bool,
    /// Those to be told when the class gets its shape, and when it is poisoned.
    pub operations: Vec<Operation>,
}

pub enum Task {
    Unify(Node, Node),
    Poison(Node),
    Resolve(Operation),
}

pub struct Classes<'t> {
    pub types: &'t Types,
    classes: Vec<EquivalenceClass>,
    parts: Vec<Node>,
    shared: HashMap<(u32, TypeId), Node>,
    measures: Measures,
    pub tasks: Vec<Task>,
    /// Those whose values reach code that the analysis does not follow.
    pub escaped: Vec<Node>,
    budget: usize,
    paid: Gauge,
}

impl<'t> Classes<'t> {
    pub fn new(types: &'t Types, budget: usize) -> Self {
        let (classes, parts, tasks, escaped) =
            (Vec::with_capacity(16), Vec::with_capacity(16), Vec::with_capacity(16), Vec::new());
        let (shared, measures, paid) = Default::default();
        Classes { types, classes, parts, shared, measures, tasks, escaped, budget, paid }
    }

    pub fn is_exhausted(&self) -> bool {
        let work = self.classes.len() + self.parts.len() + self.measures.work;
        work > self.budget || !(self.paid.rise_to(work * cost::CLASS) && quota::spend(cost::STEP))
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> + use<> {
        (0..self.classes.len() as u32).map(Node)
    }

    pub fn has_dyn(&mut self, ty: TypeId) -> bool {
        self.measures.of(ty, self.types).has_dyn
    }

    pub fn wraps(&mut self, ty: TypeId) -> bool {
        self.measures.of(ty, self.types).wraps
    }

    /// Whether the analysis must follow values of this type. It follows wrappers even where their type cannot change:
    /// a projection in one, though it cannot fail, delays the eager detection of a later cast that can.
    pub fn follows(&mut self, ty: TypeId) -> bool {
        let measure = self.measures.of(ty, self.types);
        measure.has_dyn || measure.wraps
    }

    pub fn fresh(&mut self, ty: TypeId) -> Node {
        self.add(ty, Node(self.classes.len() as u32))
    }

    /// A value that is put into Dyn if need be, so its type gives way where all the other members of its class are Dyns.
    pub fn argument(&mut self, ty: TypeId) -> Node {
        let node = self.fresh(ty);
        self.class_mut(node).gives_way = true;
        node
    }

    fn add(&mut self, ty: TypeId, expansion: Node) -> Node {
        let node = Node(self.classes.len() as u32);
        let shape = match self.types.parts(ty) {
            _ if ty == TypeId::DYN => Shape::Unknown,
            [] => Shape::Open(self.types.head(ty), Parts::default()),
            _ => Shape::Folded(ty, expansion),
        };
        self.classes.push(EquivalenceClass {
            parent: node,
            members: 1,
            declared: Some(ty),
            gives_way: false,
            shape,
            poisoned: false,
            operations: Vec::new(),
        });
        node
    }

    pub fn root(&self, mut node: Node) -> Node {
        while self.classes[node.0 as usize].parent != node {
            node = self.classes[node.0 as usize].parent;
        }
        node
    }

    pub fn class(&self, node: Node) -> &EquivalenceClass {
        &self.classes[self.root(node).0 as usize]
    }

    pub fn class_mut(&mut self, node: Node) -> &mut EquivalenceClass {
        let root = self.root(node);
        &mut self.classes[root.0 as usize]
    }

    pub fn parts(&self, parts: Parts) -> &[Node] {
        &self.parts[parts.start as usize..][..parts.count as usize]
    }

    fn store(&mut self, parts: &[Node]) -> Parts {
        self.parts.extend(parts);
        Parts { start: (self.parts.len() - parts.len()) as u32, count: parts.len() as u32 }
    }

    fn unfold(&mut self, node: Node) {
        let &EquivalenceClass { shape: Shape::Folded(ty, expansion), poisoned: false, .. } = self.class(node) else {
            return;
        };
        let types = self.types;
        let part = |&part: &TypeId| {
            if self.measures.of(part, types).size <= LARGEST_UNSHARED {
                return self.add(part, expansion);
            }
            let node = self.shared.get(&(expansion.0, part)).copied().unwrap_or_else(|| self.add(part, expansion));
            self.shared.insert((expansion.0, part), node);
            node
        };
        let parts: ShortList<Node> = types.parts(ty).iter().map(part).collect();
        self.class_mut(node).shape = Shape::Open(types.head(ty), self.store(&parts));
    }

    /// One part of a member whose declared type is `ty`.
    pub fn part(&mut self, node: Node, ty: TypeId, index: usize) -> Node {
        self.unfold(node);
        if let &EquivalenceClass { shape: Shape::Open(_, parts), poisoned: false, .. } = self.class(node) {
            return self.parts(parts)[index];
        }
        let part = self.fresh(self.types.parts(ty)[index]);
        self.poison(part);
        part
    }

    /// Notes that a Dyn is made from, or used as, a value of this shape.
    pub fn add_shape(&mut self, node: Node, head: Head, parts: &[Node]) {
        let parts = self.store(parts);
        self.merge_shape(node, Shape::Open(head, parts));
    }

    fn merge_shape(&mut self, node: Node, shape: Shape) {
        let root = self.root(node);
        let class = &mut self.classes[root.0 as usize];
        match (class.shape, shape) {
            _ if class.poisoned => self.poison_parts(shape),
            (_, Shape::Unknown | Shape::Folded(..)) => {}
            (Shape::Unknown | Shape::Folded(..), _) => {
                class.shape = shape;
                self.tasks.extend(class.operations.iter().copied().map(Task::Resolve));
            }
            (Shape::Open(head, old), Shape::Open(other, new)) if head == other && old.count == new.count => {
                for index in 0..old.count as usize {
                    self.tasks.push(Task::Unify(self.parts(old)[index], self.parts(new)[index]));
                }
            }
            _ => {
                self.poison(node);
                self.poison_parts(shape);
            }
        }
    }

    pub fn unify(&mut self, a: Node, b: Node) {
        let (mut root, mut other) = (self.root(a), self.root(b));
        if root == other {
            return;
        }
        if self.class(root).members < self.class(other).members {
            (root, other) = (other, root);
        }
        if self.class(root).poisoned || self.class(other).poisoned {
            self.poison(root);
            self.poison(other);
        }
        let (one, two) = (self.class(root), self.class(other));
        let common = one.declared.filter(|&ty| two.declared == Some(ty));
        let takes = |a: &EquivalenceClass, b: &EquivalenceClass| a.declared == Some(TypeId::DYN) && b.gives_way;
        let declared = if takes(one, two) || takes(two, one) { Some(TypeId::DYN) } else { common };
        let gives_way = one.gives_way && two.gives_way;
        if common.is_none() {
            self.unfold(root);
            self.unfold(other);
        }
        let absorbed = self.class_mut(other);
        let (shape, members, mut operations) =
            (absorbed.shape, absorbed.members, std::mem::take(&mut absorbed.operations));
        let was_poisoned = absorbed.poisoned;
        absorbed.parent = root;
        if !was_poisoned {
            self.merge_shape(root, shape);
        }
        let class = &mut self.classes[root.0 as usize];
        (class.declared, class.gives_way, class.members) = (declared, gives_way, class.members + members);
        if class.poisoned {
            return operations.into_iter().for_each(|operation| self.abandon(operation));
        }
        if let (Shape::Unknown, Shape::Open(..)) = (shape, class.shape) {
            self.tasks.extend(operations.iter().copied().map(Task::Resolve));
        }
        class.operations.append(&mut operations);
    }

    pub fn poison(&mut self, node: Node) {
        let class = self.class_mut(node);
        if !std::mem::replace(&mut class.poisoned, true) {
            let (shape, operations) = (class.shape, std::mem::take(&mut class.operations));
            self.poison_parts(shape);
            operations.into_iter().for_each(|operation| self.abandon(operation));
        }
    }

    fn poison_parts(&mut self, shape: Shape) {
        if let Shape::Open(_, Parts { start, count }) = shape {
            self.tasks.extend(self.parts[start as usize..][..count as usize].iter().copied().map(Task::Poison));
        }
    }

    /// Draws every consequence of what has been noted.
    pub fn settle(&mut self) {
        while let Some(task) = self.tasks.pop().filter(|_| !self.is_exhausted()) {
            match task {
                Task::Unify(a, b) => self.unify(a, b),
                Task::Poison(node) => self.poison(node),
                Task::Resolve(operation) => self.resolve(operation),
            }
        }
    }
}
