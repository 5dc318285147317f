//! Which entries of the tables are in use: the first half of collecting them.
//!
//! Whoever holds a type, a coercion, a label or a span marks it. [`Tables::sweep`](crate::coercion::Tables::sweep)
//! then marks what those lead to, and frees the rest.

use crate::bytecode::SharedId;
use crate::coercion::{CoercionId, Failure, Pending, Position};
use crate::label::{Label, Span};
use crate::layout::Class;
use crate::slab::IdSet;
use crate::types::{Symbol, TypeId};

/// Something outside the heap and the code that holds entries of the tables, or shared globals.
pub trait Trace {
    fn trace(&self, marks: &mut Marks);
}

impl<T: Trace> Trace for std::sync::Mutex<T> {
    fn trace(&self, marks: &mut Marks) {
        crate::lock(self).trace(marks);
    }
}

/// The marked entries of one table, and those among them whose parts are still to be marked.
#[derive(Default)]
pub struct Worklist {
    pub marked: IdSet,
    pub open: Vec<u32>,
}

impl Worklist {
    #[inline]
    pub fn mark(&mut self, id: u32) {
        if self.marked.insert(id) {
            self.open.push(id);
        }
    }
}

#[derive(Default)]
pub struct Marks {
    pub(crate) types: Worklist,
    pub(crate) coercions: Worklist,
    pub(crate) labels: Worklist,
    pub(crate) symbols: IdSet,
    pub(crate) files: IdSet,
    /// The lists that frames hold, and those that instructions do.
    pub(crate) waiting: Vec<Pending>,
    pub(crate) constant: Vec<Pending>,
    pub shared: Vec<SharedId>,
}

impl Marks {
    #[inline]
    pub fn ty(&mut self, ty: TypeId) {
        self.types.mark(ty.0);
    }

    #[inline]
    pub fn coercion(&mut self, coercion: CoercionId) {
        self.coercions.mark(coercion.0);
    }

    #[inline]
    pub fn class(&mut self, class: Class) {
        match class.coercion() {
            Some(coercion) => self.coercion(coercion),
            None => self.ty(class.plain_type()),
        }
    }

    pub fn label(&mut self, label: Label) {
        if !label.is_placeholder() {
            self.labels.mark(label.0);
        }
    }

    #[inline]
    pub fn span(&mut self, span: Span) {
        self.files.insert(span.file.0);
    }

    pub fn symbol(&mut self, symbol: Symbol) {
        self.symbols.insert(symbol.0);
    }

    /// The casts that wait on a frame.
    pub fn waiting(&mut self, casts: Pending) {
        // A deep stack mostly repeats one call.
        if self.waiting.last() != Some(&casts) {
            self.waiting.push(casts);
        }
    }

    /// The casts that an instruction names.
    pub fn constant(&mut self, casts: Pending) {
        self.constant.push(casts);
    }

    pub fn failure(&mut self, Failure { label, position, expected, found }: Failure) {
        self.blame(label, position);
        self.ty(expected);
        self.ty(found);
    }

    pub(crate) fn blame(&mut self, label: Label, position: Position) {
        self.label(label);
        if let Position::NamedField(name) | Position::AssignedField(name) = position {
            self.symbol(name);
        }
    }

    pub fn has_type(&self, ty: TypeId) -> bool {
        self.types.marked.contains(ty.0)
    }

    pub fn has_class(&self, class: Class) -> bool {
        class.coercion().map_or_else(|| self.has_type(class.plain_type()), |coercion| self.has_coercion(coercion))
    }

    pub fn has_coercion(&self, coercion: CoercionId) -> bool {
        self.coercions.marked.contains(coercion.0)
    }
}
