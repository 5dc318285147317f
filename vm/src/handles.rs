//! What the host holds on to: values, errors, and anything else that names entries of the tables.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use gradvm_runtime::coercion::Tables;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::{Cause, Error, Trap};
use crate::value::Typed;

/// Tells one store from the others, without keeping it alive.
#[derive(Clone, Default)]
pub struct Identity(Arc<AtomicBool>);

impl Identity {
    /// Tells the store, from any thread, that a module may have become garbage.
    pub fn note_release(&self) {
        self.0.store(true, Relaxed);
    }
}

impl PartialEq for Identity {
    #[inline(always)]
    fn eq(&self, other: &Identity) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// Only whoever has the store reads or writes the value.
struct Rooted {
    word: AtomicU64,
    ty: AtomicU32,
    label: AtomicU32,
    note: AtomicU8,
    store: Identity,
    /// Whether it has outlived a module, of which it may be the last handle.
    is_watched: AtomicBool,
}

impl Rooted {
    #[inline(always)]
    fn value(&self) -> Typed {
        Typed { word: Word::from_bits(self.word.load(Relaxed)), ty: TypeId(self.ty.load(Relaxed)) }
    }
}

/// Keeps a value alive.
#[derive(Clone)]
pub struct Root(Arc<Rooted>);

impl Drop for Root {
    #[inline]
    fn drop(&mut self) {
        // The other reference is the store's.
        if self.0.is_watched.load(Relaxed) && Arc::strong_count(&self.0) == 2 {
            self.0.store.note_release();
        }
    }
}

impl Root {
    /// That of the cast through which the host got the value.
    #[inline(always)]
    pub fn label(&self) -> Label {
        Label(self.0.label.load(Relaxed))
    }

    /// What the host has noted about the value; 0 at first.
    #[inline(always)]
    pub fn note(&self) -> u8 {
        self.0.note.load(Relaxed)
    }

    pub fn set_note(&self, note: u8) {
        self.0.note.store(note, Relaxed);
    }
}

/// Finds a root for as long as the host holds it.
#[derive(Clone)]
pub struct WeakRoot(Weak<Rooted>);

impl WeakRoot {
    pub fn is_held(&self) -> bool {
        self.0.strong_count() > 1
    }
}

/// An error that has left its store, and can go back into it unchanged.
#[derive(Clone)]
pub struct KeptError {
    error: Arc<Error>,
    raised: Option<Root>,
    store: Identity,
}

impl KeptError {
    pub fn has_raised(&self) -> bool {
        self.raised.is_some()
    }

    /// Where it arose.
    pub fn place(&self) -> Option<Span> {
        self.error.trace.first().map(|entry| entry.span)
    }
}

#[derive(Default)]
pub(crate) struct Handles {
    identity: Identity,
    roots: Vec<Arc<Rooted>>,
    pins: Vec<Weak<dyn Trace + Send + Sync>>,
    /// Whether a module has been released since the last census.
    has_released: bool,
}

/// Drops the unused items of a list that is full, so that it takes constant time for each that is added.
fn make_room<T>(list: &mut Vec<T>, is_used: impl FnMut(&T) -> bool) {
    if list.len() == list.capacity() {
        list.retain(is_used);
        list.reserve(list.len());
    }
}

fn is_held(root: &Arc<Rooted>) -> bool {
    Arc::strong_count(root) > 1
}

impl Handles {
    /// Comes before each collection, so that all its steps see the same roots.
    pub fn release_unused(&mut self, is_census: bool) {
        if is_census {
            if self.identity.0.swap(false, Relaxed) {
                self.watch_roots();
            }
            self.has_released = false;
            self.pins.retain(|pin| pin.strong_count() > 0);
            self.pins.shrink_to(2 * self.pins.len());
        }
        self.roots.retain(is_held);
    }

    #[cold]
    fn watch_roots(&self) {
        // Those that are watched already come first.
        self.roots.iter().rev().take_while(|root| !root.is_watched.swap(true, Relaxed)).for_each(drop);
    }

    /// Whether the host has let go of anything since the last census.
    pub fn has_unused(&self) -> bool {
        self.identity.0.load(Relaxed) || !self.roots.iter().all(is_held)
    }

    pub fn visit(&self, tracer: &mut Tracer<'_>) {
        for root in self.roots.iter().filter(|root| root.value().ty.kind() == Kind::Traced) {
            let mut word = Word::from_bits(root.word.load(Relaxed));
            tracer.visit(&mut word);
            root.word.store(word.bits(), Relaxed);
        }
        tracer.root_work += self.roots.len();
    }
}

impl Trace for Handles {
    fn trace(&self, marks: &mut Marks) {
        for root in &self.roots {
            marks.ty(root.value().ty);
            marks.label(Label(root.label.load(Relaxed)));
        }
        self.pins.iter().filter_map(Weak::upgrade).for_each(|pin| pin.trace(marks));
    }
}

impl Error {
    /// Has reports use the aliases of the module in which this error arose.
    pub fn focus(&self, tables: &mut Tables) {
        let blamed =
            if let Cause::Blame(failure) = self.cause { Some(tables.labels.get(failure.label).span) } else { None };
        let spans = blamed.into_iter().chain(self.trace.iter().map(|entry| entry.span));
        let mut scopes = spans.map(|span| tables.sources.get(span.file).scope);
        tables.types.scope = scopes.find(|&scope| scope != Default::default()).unwrap_or_default();
    }
}

impl Trace for Error {
    fn trace(&self, marks: &mut Marks) {
        if let Cause::Blame(failure) = self.cause {
            marks.failure(failure);
        }
        self.trace.iter().for_each(|entry| marks.span(entry.span));
    }
}

impl Store {
    pub fn identity(&self) -> &Identity {
        &self.handles.identity
    }

    /// Whether a module, or a handle that has outlived one, has been released since this was last asked.
    #[inline(always)]
    pub fn take_release(&mut self) -> bool {
        let is_news = self.handles.identity.0.load(Relaxed) && self.handles.identity.0.swap(false, Relaxed);
        if is_news {
            self.handles.has_released = true;
            self.handles.watch_roots();
        }
        is_news
    }

    /// Whether a module has been released since the last census.
    pub fn has_released(&self) -> bool {
        self.handles.has_released || self.handles.identity.0.load(Relaxed)
    }

    pub fn keep(&mut self, Typed { word, ty }: Typed, label: Label) -> Root {
        make_room(&mut self.handles.roots, is_held);
        let root = Arc::new(Rooted {
            word: word.bits().into(),
            ty: ty.0.into(),
            label: label.0.into(),
            note: 0.into(),
            store: self.handles.identity.clone(),
            is_watched: false.into(),
        });
        self.handles.roots.push(root.clone());
        Root(root)
    }

    /// `None` if the root is another store's.
    #[inline(always)]
    pub fn rooted(&self, Root(root): &Root) -> Option<Typed> {
        (root.store == self.handles.identity).then(|| root.value())
    }

    /// The root that was last made, if it is held and has this value.
    pub fn latest_root_of(&self, value: Typed) -> Option<WeakRoot> {
        let root = self.handles.roots.last().filter(|root| is_held(root))?;
        (root.value().word == value.word && root.value().ty == value.ty).then(|| WeakRoot(Arc::downgrade(root)))
    }

    /// Gives a root, and so all its clones, the value, the label and the note of another.
    pub fn replace_rooted(&mut self, root: &WeakRoot, Root(new): &Root) {
        let Some(root) = root.0.upgrade() else { return };
        assert!(root.store == self.handles.identity && new.store == root.store);
        root.word.store(new.word.load(Relaxed), Relaxed);
        root.ty.store(new.ty.load(Relaxed), Relaxed);
        root.label.store(new.label.load(Relaxed), Relaxed);
        root.note.store(new.note.load(Relaxed), Relaxed);
    }

    /// Keeps what `holder` names from being freed, for as long as it lives.
    pub fn pin<T: Trace + Send + Sync + 'static>(&mut self, holder: &Arc<T>) {
        make_room(&mut self.handles.pins, |pin| pin.strong_count() > 0);
        self.handles.pins.push(Arc::downgrade(holder) as _);
    }

    /// Takes an error that has just left the store's last frame, along with the value that it raised.
    pub fn keep_error(&mut self, trap: Trap) -> KeptError {
        let (raised, error) = (std::mem::take(&mut self.fiber.raised), Arc::from(trap));
        self.pin::<Error>(&error);
        let raised =
            Some(raised).filter(|&word| word != Word::ZERO && matches!(error.cause, Cause::Fault(Fault::Raised(_))));
        KeptError {
            raised: raised.map(|word| self.keep(Typed::dynamic(word), Label::ANY)),
            error,
            store: self.identity().clone(),
        }
    }

    /// The value that a script raised, if this is such an error of this store.
    pub fn raised_by(&self, kept: &KeptError) -> Option<Typed> {
        self.rooted(kept.raised.as_ref()?)
    }

    /// The error as it was, to be returned at once. `None` if it is another store's.
    pub fn resume_error(&mut self, kept: &KeptError) -> Option<Trap> {
        (kept.store == self.handles.identity).then(|| {
            self.fiber.raised =
                kept.raised.as_ref().and_then(|root| self.rooted(root)).map_or(Word::ZERO, |value| value.word);
            Box::new(Error::clone(&kept.error))
        })
    }
}
