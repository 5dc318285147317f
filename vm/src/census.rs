//! Freeing the code, and the entries of the tables, that nothing reaches.
//!
//! A *census* is a full collection that follows code as well as data. A closure keeps its function alive. A function
//! keeps the functions, globals, types, coercions and labels that its instructions name, and a global keeps its value.
//! A method is kept by a value of its type, or by code that names the type.
//! The roots are the frames of both tiers, and what the host holds. When the heap has been traced, the headers of its
//! objects say which other types and coercions are in use.
//!
//! Freed numbers are used again, so every cache that holds one is emptied. Feedback is weak: that a call last reached a
//! function does not keep the function alive. Nor does native code that has guessed so, unless it is running.

use gradvm_runtime::bytecode::{GlobalId, Operand};
use gradvm_runtime::coercion::{Mode, Tables};
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::methods::Owner;
use gradvm_runtime::slab::IdSet;
use gradvm_runtime::types::{Symbol, TypeId};
use hashbrown::HashSet;

use crate::code::Globals;
use crate::frame::Frame;
use crate::map::MapShape;
use crate::parked::ParkedFrames;
use crate::proto::{ProtoRef, Protos, Role};
use crate::tier::{Dependencies, NativeTier, Unit};
use crate::{Store, host, map, snapshot};

/// A closed store takes no census until its types have grown by this much, and have doubled.
const LEAST_TYPE_GROWTH: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Census {
    marks: Marks,
    functions: IdSet,
    /// The marked functions whose instructions are still to be read.
    open: Vec<ProtoRef>,
    globals: IdSet,
    literals: IdSet,
    shapes: HashSet<MapShape>,
    /// The methods that are not yet known to be reachable.
    methods: Vec<(Owner, Symbol, GlobalId)>,
}

impl Census {
    fn function(&mut self, proto: ProtoRef) {
        if self.functions.insert(proto.id.0) {
            self.open.push(proto);
        }
    }

    fn has(&self, proto: ProtoRef) -> bool {
        self.functions.contains(proto.id.0)
    }

    pub fn frames(&mut self, frames: impl Iterator<Item = Frame>) {
        for frame in frames {
            self.function(frame.proto);
            frame.pending_casts().into_iter().for_each(|casts| self.marks.waiting(casts));
        }
    }

    pub fn parked(&mut self, frames: &ParkedFrames, tier: &dyn NativeTier) {
        frames.pending().for_each(|casts| self.marks.waiting(casts));
        tier.list_parked(frames, &mut |unit, dependencies| self.running(unit, dependencies));
    }

    pub fn task(&mut self, result: TypeId, label: Label) {
        self.marks.ty(result);
        self.marks.label(label);
    }

    /// Marks what a unit that has a frame depends on.
    fn running(&mut self, unit: Unit, dependencies: &Dependencies) {
        dependencies.functions.iter().chain([&unit.proto]).for_each(|&proto| self.function(proto));
        dependencies.classes.iter().for_each(|&class| self.marks.class(class));
    }

    /// Comes before any root is visited.
    pub fn prepare(&self, tracer: &mut Tracer<'_>) {
        if !self.methods.is_empty() {
            drop(tracer.take_classes());
        }
    }

    /// Moves the methods of the types that have been reached to `found`.
    fn reach_methods(&mut self, tables: &Tables, tracer: &mut Tracer<'_>, found: &mut Vec<GlobalId>) {
        tracer.take_classes().for_each(|class| self.marks.class(class));
        tables.close(&mut self.marks);
        let reached = (0..tables.types.end() as u32).map(TypeId).filter(|&ty| self.marks.has_type(ty));
        let owners: HashSet<Owner> = reached.map(|ty| tables.types.head(ty).declaration()).collect();
        for (_, name, id) in self.methods.extract_if(.., |(owner, ..)| owners.contains(owner)) {
            self.marks.symbol(name);
            found.push(id);
        }
    }

    /// Traces the heap and the code in turn, until neither finds more.
    pub fn trace(&mut self, protos: &Protos, globals: &mut Globals, tables: &Tables, tracer: &mut Tracer<'_>) {
        let mut found: Vec<GlobalId> = self.marks.shared.drain(..).filter_map(|id| globals.find(id)).collect();
        loop {
            while let Some(proto) = self.open.pop() {
                self.read(proto, protos, &mut found);
            }
            for id in found.drain(..).filter(|id| self.globals.insert(id.0)) {
                self.marks.ty(globals.infos[id.0].ty);
                globals.visit(id, tracer);
            }
            ProtoRef::reached_by(tracer).for_each(|proto| self.function(proto));
            if self.open.is_empty() && !self.methods.is_empty() {
                self.reach_methods(tables, tracer, &mut found);
            }
            if self.open.is_empty() && found.is_empty() {
                return;
            }
        }
    }

    fn read(&mut self, proto: ProtoRef, protos: &Protos, globals: &mut Vec<GlobalId>) {
        let function = &proto.function;
        self.marks.ty(function.ty);
        self.marks.class(function.header.class());
        if proto.role == Role::Script {
            function.spans.iter().chain([&function.span]).for_each(|&span| self.marks.span(span));
        }
        let mut callees: Vec<_> = function.known_callees.iter().map(|&(_, callee)| callee).collect();
        for instr in &function.code {
            instr.trace(&mut self.marks, |operand| match operand {
                Operand::Function(id) => callees.push(*id),
                Operand::Global(id) => globals.push(*id),
                Operand::String(id) => globals.push(GlobalId(*id)),
                Operand::Literals(id) => _ = self.literals.insert(id.0),
                _ => {}
            });
        }
        callees.into_iter().for_each(|id| self.function(protos.get(id)));
    }
}

impl Store {
    /// Whether the full collection that is about to run should be a census. The code of a closed store never grows.
    pub(crate) fn wants_census(&self) -> bool {
        let types = self.tables.types.memory();
        let has_grown =
            types > (2 * self.meter.settled_type_bytes).max(self.meter.settled_type_bytes + LEAST_TYPE_GROWTH);
        let is_short = types > self.meter.settled_type_bytes && self.heap.footprint() > self.heap.limit_bytes;
        let lacks_shapes = self.shapes.as_ref().is_some_and(|shapes| shapes.is_full());
        self.options.open || self.options.gc_stress || has_grown || is_short || lacks_shapes
    }

    /// Marks the roots that are no objects.
    pub(crate) fn begin_census(&mut self, frames: impl Iterator<Item = Frame>) -> Census {
        let (mut census, mut waiting) = (Census::default(), Vec::new());
        let own = self.code.protos.permanent().iter().copied().chain(self.coroutines.own_functions());
        own.for_each(|proto| census.function(proto));
        census.frames(frames);
        if let Some(tier) = self.tier.as_ref().map(|tier| tier.get()) {
            tier.list_dependencies(&self.shared, &mut |unit, dependencies, is_running| {
                census.shapes.extend(&dependencies.shapes);
                if is_running {
                    census.running(unit, dependencies);
                }
            });
            tier.list_pending(&self.shared, &mut waiting);
            self.fiber.stack.frames.parked().iter().for_each(|frames| census.parked(frames, tier));
        }
        waiting.into_iter().for_each(|casts| census.marks.waiting(casts));
        [self.shared.dyn_array, self.shared.dyn_map].into_iter().for_each(|class| census.marks.class(class));
        census.methods = self.methods_for_census();
        self.handles.trace(&mut census.marks);
        self.fiber.trace(&mut census.marks);
        census
    }

    /// Frees what the census has not reached. The heap has just been collected in full.
    pub(crate) fn finish_census(&mut self, mut census: Census) {
        if self.options.keeps_tables {
            self.code.wrappers.values().for_each(|&wrapper| census.function(wrapper));
        } else {
            self.sweep_tables(&mut census);
        }
        self.sweep_shapes(std::mem::take(&mut census.shapes));
        self.code.wrappers.retain(|_, &mut wrapper| census.has(wrapper));
        self.code.wrappers.shrink_to_fit();
        self.code.host_functions.retain(|_, &mut function| census.has(function));
        let dead: Vec<ProtoRef> = self.code.protos.iter().filter(|&proto| !census.has(proto)).collect();
        dead.into_iter().for_each(|proto| self.release_native_code(proto));
        self.code.methods.retain(|id| census.globals.contains(id.0));
        self.code.withdrawn.retain(|_, id| census.globals.contains(id.0));
        let has_class =
            |class: Class| self.options.keeps_tables || class.is_immediate() || census.marks.has_class(class);
        // Native code may have found a method that is gone.
        let lost: HashSet<Owner> = census.methods.iter().map(|method| method.0).collect();
        let has_methods = |class| !lost.contains(&self.tables.types.head(self.type_of_class(class)).declaration());
        self.sweep_native_code(|named| {
            named.functions.iter().all(|&proto| census.has(proto))
                && named.classes.iter().all(|&class| has_class(class) && has_methods(class))
        });
        self.code.protos.sweep(&census.functions);
        let has_shape = |shape: MapShape| {
            shape.0 <= MapShape::EMPTY.0 || self.shapes.as_ref().is_some_and(|shapes| shapes.contains(shape))
        };
        for proto in self.code.protos.iter() {
            proto.each_site(|site| site.sweep(has_class, has_shape, |id| census.functions.contains(id.0)));
        }
        self.code.globals.sweep(&census.globals);
        self.shared.globals = self.code.globals.words.as_mut_ptr();
        self.code.literals.sweep(&census.literals);
        self.meter.settled_type_bytes = self.tables.types.memory();
    }

    fn sweep_shapes(&mut self, mut live: HashSet<MapShape>) {
        if let Some(shapes) = &mut self.shapes {
            self.heap.each_old_object(|object| live.extend(object.class().is(Form::Map).then(|| MapShape::of(object))));
            shapes.sweep(live);
        }
    }

    fn sweep_tables(&mut self, census: &mut Census) {
        let marks = &mut census.marks;
        self.trace_origins(marks);
        self.heap.each_old_object(|object| {
            marks.class(object.class());
            host::trace_object(object, marks);
            map::trace_object(object, marks);
            snapshot::trace_object(object, marks);
        });
        self.renew_ahead(census);
        self.tables.close(&mut census.marks);
        self.tables.keep_resolved(&mut census.marks);

        // A wrapper's code lasts as long as its coercion, so that it stays hot.
        for (&coercion, &wrapper) in &self.code.wrappers {
            if census.marks.has_coercion(coercion) {
                census.function(wrapper);
            }
        }
        while let Some(wrapper) = census.open.pop() {
            census.read(wrapper, &self.code.protos, &mut Vec::new());
        }
        self.tables.close(&mut census.marks);

        self.tables.sweep(&census.marks);
        self.caches.layouts.retain(|&(ty, _), _| census.marks.has_type(ty));
        self.caches.layouts.shrink_to_fit();
        (self.caches.plans, self.caches.methods) = Default::default();
        (self.caches.ground_casts, self.caches.fields, self.caches.classes, self.caches.dyn_pair) = Default::default();
        self.tier.iter().for_each(|tier| tier.get().forget_merges());
    }

    /// What was built ahead for code that has gone would keep that code's types alive, so it is all built again.
    fn renew_ahead(&mut self, census: &Census) {
        if self.tables.mode() == Mode::Ahead && self.options.open {
            let is_live_script = |&proto: &ProtoRef| proto.role == Role::Script && census.has(proto);
            let protos: Vec<ProtoRef> = self.code.protos.iter().filter(is_live_script).collect();
            self.tables.forget_ahead();
            self.build_ahead(protos.iter().map(|proto| &proto.function));
        }
    }
}
