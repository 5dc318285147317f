//! What the runtime does at an exit: it works out the frames that the interpreter would have there.

use std::cell::Cell;

use gradvm_runtime::bytecode::{GlobalId, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Header};
use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;
use gradvm_vm::{ExitCause, FramePart, ProtoRef, Store, Unit, unchecked};
use smallvec::SmallVec;

/// Where a word is at an exit.
#[derive(Clone, Copy)]
pub enum Source {
    /// In the exchange buffer.
    Saved(u16),
    Constant(u64),
    Global(GlobalId),
    /// At this address.
    Root(usize),
    /// Among the native frame's roots.
    Slot(u32),
    /// It is yet to be made, from this one of the image's objects.
    Object(u16),
}

pub enum ObjectImage {
    /// A Dyn that native code keeps unboxed.
    Scalar(TypeId, Source),
    /// An object that it has not allocated, with all the words after its header.
    Virtual(Header, Box<[Source]>),
}

/// As [`FramePart`].
pub enum Part {
    Frame(ProtoRef, usize),
    Register(Reg, Source),
    Casts(Pending),
}

pub struct Image {
    pub parts: Box<[Part]>,
    pub objects: Box<[ObjectImage]>,
    /// The inlined calls that the store's depth does not count yet.
    pub depth: u64,
}

pub struct Exit {
    pub image: u32,
    pub cause: ExitCause,
    pub count: Cell<u32>,
}

/// Those of one unit.
pub struct Exits {
    pub unit: Unit,
    pub images: Box<[Image]>,
    pub exits: Box<[Exit]>,
    /// How many more guesses may fail.
    pub patience: Cell<u32>,
    /// Frames may still be running it.
    pub is_discarded: Cell<bool>,
}

fn buffer_kind(header: Header) -> Option<Kind> {
    [Kind::Int, Kind::Traced].into_iter().find(|&kind| header.class() == Class::of_buffer(kind))
}

impl Exits {
    /// Describes the frames to the store.
    ///
    /// # Safety
    /// The unit's code has just filled the exchange buffer for one of these exits, and `slot` reads its frame.
    pub unsafe fn take(&self, store: &mut Store, slot: impl Fn(u32) -> Word) -> Result<(), Fault> {
        let exit = &self.exits[store.shared.exchange[0].index()];
        let image = &self.images[exit.image as usize];
        let read = |store: &Store, objects: &[Word], source: Source| match source {
            Source::Saved(index) => store.shared.exchange[usize::from(index)],
            Source::Constant(bits) => Word::from_bits(bits),
            // SAFETY: the unit's functions keep their globals alive.
            Source::Global(id) => unsafe { *store.shared.globals.add(id.0 as usize) },
            // SAFETY: the unit keeps the shapes that it depends on alive.
            Source::Root(address) => unsafe { *(address as *const Word) },
            Source::Slot(index) => slot(index),
            Source::Object(index) => objects[usize::from(index)],
        };
        // They may hold each other, so all are allocated before any is filled.
        let mut objects = SmallVec::<[Word; 8]>::new();
        for object in &image.objects {
            objects.push(match *object {
                // SAFETY: native code has a scalar of this type there.
                ObjectImage::Scalar(ty, raw) => unsafe { unchecked::inject(store, ty, read(store, &[], raw))? },
                ObjectImage::Virtual(header, ref words) => match buffer_kind(header) {
                    Some(kind) => store.heap.buffer(kind, words.len() - 1, Word::ZERO)?.word(),
                    None => store.heap.object(header, &vec![Word::ZERO; words.len()])?.word(),
                },
            });
        }
        for (object, &word) in image.objects.iter().zip(&objects) {
            let ObjectImage::Virtual(header, sources) = object else { continue };
            // SAFETY: it has just been made, and nothing has collected since.
            let (object, words) =
                (unsafe { Object::from_word(word) }, sources.iter().map(|&it| read(store, &objects, it)));
            match buffer_kind(*header) {
                Some(_) => words.skip(1).enumerate().for_each(|(index, word)| object.init_item(index, word)),
                None => words.enumerate().for_each(|(index, word)| object.init_slot(index, word)),
            }
        }
        for part in &image.parts {
            let part = match *part {
                Part::Frame(proto, position) => FramePart::Frame(proto, position),
                Part::Register(reg, source) => FramePart::Register(reg, read(store, &objects, source)),
                Part::Casts(casts) => FramePart::Casts(casts),
            };
            // SAFETY: the translation has listed the live registers at these positions.
            unsafe { unchecked::resumption(store).push(part) };
        }
        (store.shared.depth, store.shared.has_caught) = (store.shared.depth.wrapping_add(image.depth), 0);
        exit.count.set(exit.count.get().saturating_add(1));
        if store.note_exit(self.unit, exit.cause, exit.count.get()) && !self.is_discarded.get() {
            match self.patience.get().checked_sub(1) {
                Some(left) => self.patience.set(left),
                None => {
                    self.is_discarded.set(true);
                    store.discard(self.unit, true);
                }
            }
        }
        Ok(())
    }

    pub fn memory(&self) -> usize {
        let image = |it: &Image| size_of_val(&*it.parts) + 4 * size_of_val(&*it.objects) + 2 * ALLOCATION_OVERHEAD;
        size_of_val(&*self.exits) + size_of_val(&*self.images) + self.images.iter().map(image).sum::<usize>()
    }
}
