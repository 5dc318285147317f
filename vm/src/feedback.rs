//! What the interpreter tells the native tier about the values that each instruction meets.
//!
//! An instruction is observed on its first few runs, and after that now and then. Native code guesses that nothing new
//! will come. If something does, it leaves for the interpreter, which then observes that instruction closely again.

use gradvm_runtime::bytecode::{FunctionId, Instr, Reg};
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::frame::Frame;
use crate::map::MapShape;
use crate::proto::ProtoRef;
use crate::snapshot::is_snapshot;
use crate::value::Typed;

/// How many runs in a row are observed.
const CLOSE_OBSERVATIONS: u8 = 8;

/// After so many observations, a site forgets them and starts again, since what a program meets while it sets itself up is
/// often not what it goes on with.
const EARLY_OBSERVATIONS: u8 = 16;

/// The first few different values.
#[derive(Clone, Copy)]
pub struct Seen<T> {
    items: [Option<T>; 4],
    /// Whether there were others too.
    pub has_more: bool,
}

impl<T> Default for Seen<T> {
    fn default() -> Seen<T> {
        Seen { items: [const { None }; 4], has_more: false }
    }
}

impl<T: Copy + PartialEq> Seen<T> {
    pub fn iter(&self) -> impl Iterator<Item = T> + use<T> {
        self.items.into_iter().flatten()
    }

    /// Says whether it is news.
    fn add(&mut self, item: T) -> bool {
        if self.items.contains(&Some(item)) {
            return false;
        }
        match self.items.iter_mut().find(|place| place.is_none()) {
            Some(place) => place.replace(item).is_none(),
            None => !std::mem::replace(&mut self.has_more, true),
        }
    }

    fn retain(&mut self, keep: impl Fn(T) -> bool) {
        self.items.iter_mut().for_each(|place| *place = place.filter(|&item| keep(item)));
    }
}

/// The feedback of one instruction.
#[derive(Clone, Copy, Default)]
pub struct Site {
    /// Of the value that the instruction is about: a container, a left operand, or what is cast.
    pub subject: Seen<Class>,
    /// Of a right operand, or of an element on its way into or out of a container.
    pub other: Seen<Class>,
    pub shapes: Seen<MapShape>,
    pub callees: Seen<FunctionId>,
    pub has_run: bool,
    /// Whether its slow path is needed too often to be left to the interpreter.
    pub needs_slow_path: bool,
    /// How often it has had news.
    pub changes: u8,
    observations: u8,
    has_settled: bool,
}

/// The class of any traced word.
#[inline]
pub(crate) fn class_of(word: Word) -> Class {
    if word::is_pointer(word) { Typed::dynamic(word).object().class() } else { Class::immediate(word::to_raw(word).0) }
}

/// Whether the interpreter observes the instruction on all its paths, so that it has not run if it has no feedback. The
/// others are observed on their slow paths.
pub fn is_always_observed(instr: &Instr) -> bool {
    use Instr::*;
    instr.effects().slow_only
        || instr.callee().is_some()
        || matches!(instr, MapGet { .. } | MapSet { .. } | MapHas { .. } | ProjectObject { .. } | ProjectCallee { .. })
        || matches!(instr, DynArithmetic { .. } | Compare { .. } | DynRecordField { .. } | DynElements { .. })
        || matches!(instr, DynArrayGet { .. } | DynArraySet { .. } | DynArrayLength { .. })
        || matches!(instr, DynSetField { .. } | HasType { .. } | HasMethod { .. })
        || matches!(instr, DynIndex { .. } | DynSetIndex { .. } | DynLength { .. } | DynTurns { .. })
}

/// Where an instruction finds the element that it reads.
enum Place {
    Nowhere,
    Index(usize),
    Key(Reg),
    Last,
}

/// The subject of an instruction, its other operand, and what it reads.
fn roles(frame: Frame) -> Option<(Reg, Option<Reg>, Place)> {
    use Instr::*;
    Some(match *frame.instr() {
        DynArithmetic { a, b, .. } | Compare { a, b, .. } => (a, Some(b), Place::Nowhere),
        DynSign { a, .. } => (a, None, Place::Nowhere),
        ProjectObject { src, .. } | ProjectCallee { src, .. } | Coerce { src, .. } => (src, None, Place::Nowhere),
        DynField { src, .. } | DynRecordField { src, .. } | HasType { src, .. } => (src, None, Place::Nowhere),
        HasField { src: a, .. } | HasMethod { a, .. } | FindMethod { a, .. } => (a, None, Place::Nowhere),
        GetField { object, .. } => (object, None, Place::Nowhere),
        SetField { object, src, .. } | DynSetField { object, src, .. } => (object, Some(src), Place::Nowhere),
        DynRecordUpdate { record, .. } => (record, None, Place::Nowhere),
        DynLength { container, .. } | DynTurns { container, .. } | DynElements { container, .. } => {
            (container, None, Place::Nowhere)
        }
        DynArrayLength { array, .. } => (array, None, Place::Nowhere),
        RefGet { cell, .. } | DynRefGet { cell, .. } => (cell, None, Place::Index(0)),
        ArrayGet { array, index, .. }
        | DynArrayGet { array, index, .. }
        | SnapshotGet { snapshot: array, index, .. } => (array, None, Place::Index(frame.regs.get(index).index())),
        ArrayGetImm { array, index, .. } => (array, None, Place::Index(index as usize)),
        ArrayPop { array, .. } => (array, None, Place::Last),
        DynIndex { container: map, key, .. } | MapGet { map, key, .. } => (map, None, Place::Key(key)),
        MapHas { map, .. } | MapSnapshot { map, .. } | MapEntries { map, .. } => (map, None, Place::Nowhere),
        RefSet { cell, src } | RefSetTraced { cell, src } | DynRefSet { cell, src, .. } => {
            (cell, Some(src), Place::Nowhere)
        }
        ArraySet { array, src, .. } | ArraySetImm { array, src, .. } | ArraySetTraced { array, src, .. } => {
            (array, Some(src), Place::Nowhere)
        }
        ArrayPush { array, src } | DynArraySet { array, src, .. } => (array, Some(src), Place::Nowhere),
        DynSetIndex { container: map, src, .. } | MapSet { map, src, .. } => (map, Some(src), Place::Nowhere),
        _ => return None,
    })
}

impl Store {
    /// Notes the operands of the instruction that a frame is about to run.
    #[cold]
    #[inline(never)]
    pub(crate) fn observe(&mut self, proto: ProtoRef, ip: *const Instr, regs: crate::Regs) {
        let frame = Frame { proto, ip, regs };
        let position = frame.position();
        if self.tier.is_none() {
            return proto.observe_in(position, u8::MAX);
        }
        let traced = |reg: Reg| (proto.function.kinds[reg.index()] == Kind::Traced).then(|| regs.get(reg));
        let (subject, other, place) = roles(frame).map_or((None, None, Place::Nowhere), |(subject, other, place)| {
            (traced(subject), other.and_then(traced), place)
        });
        let bare = subject.filter(|&word| word::is_pointer(word)).map(|word| Typed::dynamic(word).object().bare());
        let other = other.or_else(|| self.stored_element(frame, bare?, place));
        let map = bare.filter(|bare| bare.class().is(Form::Map));
        let callee = frame.instr().callee().map(|callee| regs.callee(callee).id);
        let reads_snapshot = matches!(frame.instr(), Instr::SnapshotGet { .. } | Instr::DynArrayGet { .. })
            && bare.is_some_and(|bare| bare.class().is(Form::Array) && is_snapshot(bare));
        // Native code needs this instruction's own cast of a container, which only the slow path resolves.
        if let Some(class) = subject.map(class_of)
            && self.view_for(frame.instr(), class).is_none()
        {
            self.caches.classes.forget_access(class, frame.instr());
        }
        proto.update_site(position, |site| {
            if site.observations == EARLY_OBSERVATIONS && !site.has_settled {
                *site = Site { has_run: true, has_settled: true, changes: site.changes, ..Site::default() };
            }
            let news = [
                !std::mem::replace(&mut site.has_run, true),
                subject.is_some_and(|word| site.subject.add(class_of(word))),
                other.is_some_and(|word| site.other.add(class_of(word))),
                map.is_some_and(|map| site.shapes.add(MapShape::of(map))),
                callee.is_some_and(|callee| site.callees.add(callee)),
            ];
            site.changes = site.changes.wrapping_add(news.contains(&true).into());
            site.needs_slow_path |= reads_snapshot;
            site.observations = site.observations.checked_add(1).unwrap_or(CLOSE_OBSERVATIONS);
            // The pause varies, lest it keep step with a loop that goes round a few kinds of value.
            let pause = 24 + site.observations.wrapping_mul(37) % 32;
            proto.observe_in(position, if site.observations < CLOSE_OBSERVATIONS { 1 } else { pause });
        });
    }

    /// The traced element that an instruction reads from a container, before any view has cast it.
    fn stored_element(&mut self, frame: Frame, bare: Object, place: Place) -> Option<Word> {
        let is_storage = [Form::Ref, Form::Array, Form::Map].into_iter().any(|form| bare.class().is(form));
        let parts = is_storage.then(|| self.tables.types.parts(bare.class().plain_type()))?;
        (parts.last()?.kind() == Kind::Traced).then_some(())?;
        let kind = |reg: Reg| frame.proto.function.kinds[reg.index()];
        match place {
            Place::Nowhere => None,
            _ if bare.class().is(Form::Ref) => Some(bare.slot(0)),
            Place::Key(key) if bare.class().is(Form::Map) => {
                // Only a key that is stored as it is given can be looked up without the view.
                let (ty, word) = (parts[0], frame.regs.get(key));
                let is_string = kind(key) == Kind::Traced && class_of(word).is(Form::Text) && ty.kind() == Kind::Traced;
                let key = if is_string { Some(word) } else { None };
                let found = key.and_then(|key| self.try_map_get(bare, key));
                found.or_else(|| Some(crate::map::entries_from(bare, 0).next()?[1]))
            }
            _ if bare.class().is(Form::Map) => None,
            Place::Key(key) => bare.element(word::to_int(frame.regs.get(key))? as usize),
            Place::Index(index) => bare.element(index),
            Place::Last => bare.element(bare.length().wrapping_sub(1)),
        }
    }
}

impl Site {
    /// Has the next few runs observed.
    pub(crate) fn look_again(&mut self) {
        (self.observations, self.has_settled) = (self.observations.min(CLOSE_OBSERVATIONS / 2), true);
    }

    /// Forgets what a census has freed.
    pub(crate) fn sweep(
        &mut self,
        has_class: impl Fn(Class) -> bool,
        has_shape: impl Fn(MapShape) -> bool,
        has_function: impl Fn(FunctionId) -> bool,
    ) {
        self.subject.retain(&has_class);
        self.other.retain(&has_class);
        self.shapes.retain(has_shape);
        self.callees.retain(has_function);
    }
}
