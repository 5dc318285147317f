//! D without generation: every ⟨⟨T ⇐ S⟩⟩ that INOUTFF can call for, built before the program runs.
//!
//! Composition makes no injection or projection that its operands lack, but ⟨⟨T ⇐ S⟩⟩ has some of its own, so the
//! types are collected to a fixed point. A pair of types has one *template*, whatever the labels of its projections.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet};

use super::index::TypeIndex;
use super::sketch::Rewrite;
use super::table::{Blame, End, Ends, Sequence, Term};
use super::{CoercionId, Failure, Tables, memo, pair};
use crate::label::Label;
use crate::marks::Marks;
use crate::types::{Head, Symbol, TypeId};

/// The steps that all the builds of one table may take. What is left is generated when it is needed.
const BUDGET: usize = 1 << 23;
/// What it costs to keep a type or a coercion, and to compare two parts, where a move in the index costs 1.
const STEPS_PER_NODE: usize = 16;
const STEPS_PER_COMPARISON: usize = 4;

/// The index tells types apart by this many constructors.
const KEY_LENGTH: usize = 64;

/// Something that a program does with Dyn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Use {
    Cast(CoercionId),
    Inject(TypeId),
    Project(TypeId),
    /// Replaces this field of a record in a Dyn, which makes the field a Dyn.
    Update(Symbol),
    /// Puts data of any shape into Dyn, with Dyn for each part, as reading JSON does.
    UntypedData,
}

#[derive(Default)]
struct Side {
    types: Vec<TypeId>,
    index: TypeIndex,
}

#[derive(Default)]
pub(super) struct Ahead {
    /// By the numbers of S and T.
    templates: HashMap<u64, CoercionId>,
    injected: Side,
    projected: Side,
    seen: HashSet<Use>,
    queue: VecDeque<Use>,
    spent: usize,
    /// The label that a template is being given, and the parts that have it already.
    label: Option<Label>,
    labelled: HashMap<CoercionId, CoercionId>,
}

impl Ahead {
    fn note(&mut self, found: Use) {
        if self.seen.insert(found) {
            self.queue.push_back(found);
        }
    }

    /// Every template, and every type that one is for, has been seen.
    pub(super) fn trace(&self, marks: &mut Marks) {
        self.seen.iter().for_each(|&found| match found {
            Use::Cast(coercion) => marks.coercion(coercion),
            Use::Inject(ty) | Use::Project(ty) => marks.ty(ty),
            Use::Update(name) => marks.symbol(name),
            Use::UntypedData => {}
        });
    }

    fn is_over_budget(&self) -> bool {
        self.spent > BUDGET
    }

    pub(super) fn memory(&self) -> usize {
        let side = |side: &Side| side.types.capacity() * size_of::<TypeId>() + side.index.memory();
        let tables = self.templates.allocation_size() + self.seen.allocation_size() + self.labelled.allocation_size();
        tables + side(&self.injected) + side(&self.projected)
    }
}

impl Tables {
    /// Builds the templates that these uses need, together with those of earlier calls.
    pub fn build_ahead(&mut self, uses: impl IntoIterator<Item = Use>) {
        // Under UD two types of one shape that meet in Dyn are the same ground type.
        if self.semantics().injects_at_ground() || self.ahead.is_over_budget() {
            return;
        }
        uses.into_iter().for_each(|found| self.ahead.note(found));
        while !self.ahead.is_over_budget()
            && let Some(next) = self.ahead.queue.pop_front()
        {
            match next {
                Use::Cast(c) => self.note_parts(c),
                Use::Inject(ty) if self.types.parts(ty).is_empty() => self.note_struct_fields(ty),
                Use::Project(ty) if self.types.parts(ty).is_empty() => {}
                Use::Inject(ty) => self.add_injected(ty),
                Use::Project(ty) => self.add_projected(ty),
                Use::Update(name) => {
                    self.ahead.injected.types.clone().into_iter().for_each(|ty| self.note_update(ty, name));
                }
                Use::UntypedData => self.ahead.projected.types.clone().into_iter().for_each(|ty| self.note_data(ty)),
            }
        }
        self.ahead.queue = VecDeque::new();
        self.compiled.retain(|&(_, _, label), _| label != Label::TEMPLATE);
        self.compiled.shrink_to_fit();
    }

    /// Forgets every template and every use.
    pub fn forget_ahead(&mut self) {
        self.ahead = Ahead::default();
    }

    /// How many templates have been built.
    pub fn ahead_entries(&self) -> usize {
        self.ahead.templates.len()
    }

    fn note_parts(&mut self, c: CoercionId) {
        match self.term(c).clone() {
            Term::Identity => {}
            Term::Structure(parts) => {
                parts.iter().for_each(|&part| self.ahead.note(Use::Cast(part)));
                // The copy of a variant may be handed to its method from inside another value.
                if let Head::Variant(_) = self.types.head(self.target(c)) {
                    self.ahead.note(Use::Inject(self.target(c)));
                }
            }
            Term::Sequence(Sequence { ends: Ends { projection, end, .. }, body }) => {
                if projection.is_some() {
                    self.ahead.note(Use::Project(self.source(body)));
                }
                // What goes into an optional may go on into Dyn without a coercion.
                if end == End::Inject {
                    self.ahead.note(Use::Inject(self.target(body)));
                }
                self.ahead.note(Use::Cast(body));
            }
        }
    }

    /// Without the Fail clause, inconsistent types of one shape have a coercion too, so only the shape is a key.
    fn key_length(&self) -> usize {
        if self.semantics().has_fail_clause() { KEY_LENGTH } else { 1 }
    }

    fn add_injected(&mut self, ty: TypeId) {
        // A field can be read from a Dyn without a cast.
        if self.types.is_rebuilt(ty) {
            self.types.parts(ty).iter().for_each(|&part| self.ahead.note(Use::Inject(self.types.required(part))));
        }
        self.note_struct_fields(ty);
        for name in self.types.field_names(ty).to_vec() {
            if self.ahead.seen.contains(&Use::Update(name)) {
                self.note_update(ty, name);
            }
        }
        let key_length = self.key_length();
        self.ahead.injected.types.push(ty);
        self.ahead.spent += STEPS_PER_NODE * self.ahead.injected.index.insert(&self.types, ty, key_length);
        let (targets, steps) = self.ahead.projected.index.candidates(&self.types, ty);
        self.ahead.spent += steps;
        targets.into_iter().for_each(|to| self.build_template(ty, to));
    }

    /// A struct's fields may be read and written through a Dyn.
    fn note_struct_fields(&mut self, ty: TypeId) {
        if let Head::Struct(_) = self.types.head(ty) {
            for field in self.types.fields(ty, 0).iter().map(|&field| self.types.required(field)) {
                self.ahead.note(Use::Inject(field));
                self.ahead.note(Use::Project(field));
            }
        }
    }

    fn add_projected(&mut self, ty: TypeId) {
        if self.ahead.seen.contains(&Use::UntypedData) {
            self.note_data(ty);
        }
        let key_length = self.key_length();
        self.ahead.projected.types.push(ty);
        self.ahead.spent += STEPS_PER_NODE * self.ahead.projected.index.insert(&self.types, ty, key_length);
        let (sources, steps) = self.ahead.injected.index.candidates(&self.types, ty);
        self.ahead.spent += steps;
        sources.into_iter().for_each(|from| self.build_template(from, ty));
    }

    fn note_update(&mut self, record: TypeId, name: Symbol) {
        self.ahead.spent += 1;
        if let Some(index) = self.types.field_index(record, name).filter(|_| !self.ahead.is_over_budget()) {
            let mut parts = self.types.parts(record).to_vec();
            parts[index] = TypeId::DYN;
            self.ahead.spent += STEPS_PER_NODE + parts.len();
            self.ahead.note(Use::Inject(self.types.intern(self.types.head(record), &parts)));
        }
    }

    /// Of all the shapes that untyped data may have, only those that are projected matter.
    fn note_data(&mut self, projected: TypeId) {
        if !matches!(self.types.head(projected), Head::Function | Head::Ref | Head::Generator) {
            self.ahead.note(Use::Inject(self.types.ground(projected)));
        }
    }

    fn build_template(&mut self, from: TypeId, to: TypeId) {
        if from == to || !self.needs_template(from, to) {
            return;
        }
        self.begin_operation();
        let before = self.count();
        let template = self.compile(from, to, Label::TEMPLATE);
        self.ahead.spent += STEPS_PER_NODE * (self.count() - before);
        self.ahead.templates.insert(pair(from.0, to.0), template);
        self.ahead.note(Use::Cast(template));
    }

    /// Whether ⟨⟨to ⇐ from⟩⟩ is more than a `Fail`, and the budget covers the walk that compiling it takes.
    fn needs_template(&mut self, from: TypeId, to: TypeId) -> bool {
        let (mut seen, mut pairs) = (HashSet::new(), vec![(from, to)]);
        while let Some((a, b)) = pairs.pop() {
            self.ahead.spent += STEPS_PER_COMPARISON;
            if self.ahead.is_over_budget() {
                return false;
            }
            // A conflict inside an optional need not be a `Fail`.
            let has_optional = self.types.present(a).or(self.types.present(b)).is_some();
            if a == b || a == TypeId::DYN || b == TypeId::DYN || has_optional || !seen.insert((a, b)) {
                continue;
            }
            if self.types.same_shape(a, b) {
                pairs.extend(self.types.parts(a).iter().copied().zip(self.types.parts(b).iter().copied()));
            } else if self.semantics().has_fail_clause() {
                return false;
            }
        }
        true
    }

    /// ⟨⟨to ⇐ from⟩⟩ for two types of one shape, if it has a template or is a `Fail`.
    pub(super) fn built_ahead(&mut self, from: TypeId, to: TypeId, label: Label) -> Option<CoercionId> {
        let Some(&template) = self.ahead.templates.get(&pair(from.0, to.0)) else {
            let failure = self.semantics().has_fail_clause().then(|| self.conflict(from, to, label))??;
            return Some(self.make_fail(from, to, failure));
        };
        if let Some(&known) = self.compiled.get(&(from, to, label)) {
            return Some(known);
        }
        self.ahead.label = Some(label);
        let labelled = Labelling::apply(self, template);
        memo::clear(&mut self.ahead.labelled);
        self.compiled.insert((from, to, label), labelled);
        Some(labelled)
    }
}

/// Gives a template the label of the projection that calls for it.
struct Labelling;

impl Rewrite for Labelling {
    fn memo(table: &mut Tables) -> &mut HashMap<CoercionId, CoercionId> {
        &mut table.ahead.labelled
    }

    fn apply(table: &mut Tables, c: CoercionId) -> CoercionId {
        table.rewrite::<Labelling>(c)
    }

    fn sequence(table: &mut Tables, Sequence { ends, body }: Sequence) -> Sequence {
        let label = table.ahead.label.expect("a label is chosen before a template is rewritten");
        Sequence { ends: ends.map(&mut (), |_, it| Blame { label, ..it }, |_, it| Failure { label, ..it }), body }
    }
}
