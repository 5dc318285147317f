//! The operations on a Dyn, whose meaning waits for the shape of what it holds, and the last steps of poisoning.

use gradvm_runtime::ops::Arithmetic;
use gradvm_runtime::types::{Head, TypeId};

use super::classes::{Classes, EquivalenceClass, Node, Shape, Task};
use crate::calculus::{Collection, Primitive, StorageOp};

#[derive(Clone, Copy)]
pub struct Operation {
    /// Without one, the operation only passes poison from its subject to its result.
    pub primitive: Option<Primitive>,
    pub subject: Node,
    /// For arithmetic: the other operand.
    pub key: Option<Node>,
    /// What is stored.
    pub value: Option<Node>,
    pub result: Option<Node>,
}

impl Classes<'_> {
    pub fn watch(&mut self, operation: Operation) {
        let class = self.class_mut(operation.subject);
        if class.poisoned {
            return self.abandon(operation);
        }
        class.operations.push(operation);
        if !matches!(class.shape, Shape::Unknown) {
            self.tasks.push(Task::Resolve(operation));
        }
    }

    /// Has `follower` poisoned whenever `subject` is.
    pub fn tie(&mut self, subject: Node, follower: Node) {
        self.watch(Operation { primitive: None, subject, key: None, value: None, result: Some(follower) });
    }

    /// The operation stays dynamic.
    pub fn abandon(&mut self, operation: Operation) {
        if let (Some(Primitive::DynArithmetic(_)), Some(other)) = (operation.primitive, operation.key)
            && !self.class(other).poisoned
        {
            return;
        }
        self.escaped.extend(operation.key.into_iter().chain(operation.value));
        self.tasks.extend(operation.result.map(Task::Poison));
    }

    pub fn resolve(&mut self, operation: Operation) {
        let Operation { primitive: Some(primitive), subject, key, value, result } = operation else { return };
        let &EquivalenceClass { shape: Shape::Open(head, parts), poisoned: false, .. } = self.class(subject) else {
            return;
        };
        let element = value.or(result);
        let link = |this: &mut Self, node: Option<Node>, index: usize| {
            let part = this.parts(parts)[index];
            this.tasks.extend(node.map(|node| Task::Unify(node, part)));
        };
        let give = |this: &mut Self, node: Option<Node>, head: Head, parts: &[Node]| {
            node.into_iter().for_each(|node| this.add_shape(node, head, parts));
        };
        match (primitive, head) {
            (Primitive::DynArithmetic(_), Head::Int | Head::Float)
            | (Primitive::DynArithmetic(Arithmetic::Add), Head::String) => give(self, result, head, &[]),
            (Primitive::DynSign(_), Head::Int | Head::Float) => {}
            (Primitive::DynLength(_) | Primitive::DynElements(_), _) if Collection::of(head).is_some() => {}
            (Primitive::DynElements(_), Head::Generator) => {}
            (Primitive::DynField(index, _), Head::Tuple) if u32::from(index) < parts.count => {
                link(self, element, index.into());
            }
            (Primitive::DynRecordField(name, _) | Primitive::DynRecordUpdate(name, _), _)
                if let Some(index) = self.types.names_in(head).iter().position(|&field| field == name) =>
            {
                link(self, element, index);
            }
            (Primitive::DynRecordField(name, _) | Primitive::DynSetField(name, _), Head::Struct(_))
                if parts.count == 0
                    && let Some(ty) = self.types.declared_field(head, name) =>
            {
                element.into_iter().for_each(|element| self.meet_fixed(element, ty));
            }
            (Primitive::DynAccess(StorageOp::RefGet | StorageOp::RefSet, _), Head::Ref)
            | (
                Primitive::DynAccess(StorageOp::ArrayGet | StorageOp::ArraySet | StorageOp::ArrayLength, _),
                Head::Array,
            ) => {
                link(self, element, 0);
            }
            (Primitive::DynIndex(_) | Primitive::DynSetIndex(_), Head::Array) => {
                give(self, key, Head::Int, &[]);
                link(self, element, 0);
            }
            (Primitive::DynIndex(_) | Primitive::DynSetIndex(_), _) if head.is_keyed() => {
                link(self, key, 0);
                link(self, element, 1);
            }
            (Primitive::DynIndex(_), Head::String) => {
                give(self, key, Head::Int, &[]);
                give(self, result, Head::Char, &[]);
            }
            (Primitive::DynElement(_), Head::Array | Head::Generator) => link(self, element, 0),
            (Primitive::DynElement(_), Head::String) => give(self, result, Head::Char, &[]),
            (Primitive::DynElement(_), _) if head.is_keyed() => {
                let fields = self.parts(parts).to_vec();
                give(self, result, Head::Tuple, &fields);
                result.into_iter().for_each(|entry| self.tie(entry, subject));
            }
            _ => self.poison(subject),
        }
    }

    /// Notes a cast between a Dyn and a place whose type `ty` cannot change.
    fn meet_fixed(&mut self, dynamic: Node, ty: TypeId) {
        if ty == TypeId::DYN {
            return self.tasks.push(Task::Poison(dynamic));
        }
        let parts: Vec<Node> = self.types.parts(ty).iter().map(|&part| self.fresh(part)).collect();
        self.tasks.extend(parts.iter().copied().map(Task::Poison));
        self.add_shape(dynamic, self.types.head(ty), &parts);
    }

    /// Spreads the poison that depends on the final shapes. Nothing is unified from here on.
    pub fn close(&mut self) {
        for node in self.nodes() {
            match *self.class(node) {
                _ if self.root(node) != node => {}
                EquivalenceClass { poisoned: true, .. } | EquivalenceClass { shape: Shape::Folded(..), .. } => {}
                EquivalenceClass { shape: Shape::Unknown, .. } => self.poison(node),
                // The members need one type, which a part that keeps several declared types cannot give them.
                EquivalenceClass { shape: Shape::Open(_, parts), declared: None | Some(TypeId::DYN), .. } => {
                    for index in 0..parts.count as usize {
                        let part = self.parts(parts)[index];
                        if self.class(part).declared.is_none() {
                            self.tie(part, node);
                        }
                    }
                }
                _ => {}
            }
        }
        self.settle();
        while let Some(node) = self.escaped.pop() {
            // A value of a base type is injected again where it leaves. Any other could be wrapped by that, or misused.
            if !matches!(self.class(node).shape, Shape::Open(_, parts) if parts.count == 0) {
                self.poison(node);
                self.settle();
            }
        }
    }
}
