//! Object headers, and where the fields of an object go.
//!
//! An object is a header word and its slots. Untagged slots come first and traced ones last, so the header alone
//! tells the collector what to scan.

use crate::coercion::CoercionId;
use crate::fault::{Fault, Limit};
use crate::types::{Kind, TypeId, Types};

/// The most slots that a tuple or closure can have.
pub const MAX_SLOTS: usize = u16::MAX as usize;

/// The most types, and the most coercions, that a header can name.
pub const MAX_CLASS_IDS: usize = 1 << 24;

/// What sort of object a header starts. The values are odd, which tells a header from a forwarding pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Form {
    /// A tuple, a record, the cell of a captured variable, or a variant, whose slot 0 is the number of its case.
    /// Also an object of the host, whose slots are the addresses of its value and of what owns that.
    Fields = 1,
    /// Slot 0 is the function; the others are its captures.
    Closure = 3,
    /// One slot.
    Ref = 5,
    /// A length and a buffer.
    Array = 7,
    /// A length in bytes, then UTF-8 and, if that is long, a table of positions.
    Text = 9,
    /// A capacity, then untagged elements.
    RawBuffer = 11,
    /// A capacity, then traced elements.
    TracedBuffer = 13,
    /// An Int or Char that is too wide to go into Dyn as it is.
    Boxed = 15,
    /// The number of entries, a shape, a table of keys and a buffer of values.
    Map = 17,
    /// A String that shares its bytes: a length, a start in bytes and in code points, a count of those, and a buffer.
    Excerpt = 19,
    /// A struct. Slot 0 is the number that it is hashed by, or 0 until it first is.
    Struct = 21,
    /// The number of its coroutine or a state that has none, the value that it last gave, and its body until that starts.
    Generator = 23,
    /// A closure under a coercion. It is called as a closure is; slot 1 is the function that it wraps.
    Wrapper = 25,
    /// A ref, array, map, struct or generator under a coercion. Slot 1 is that object. Slot 0 is 0, so that an array's
    /// bounds check also sends views to the slow path.
    View = 27,
}

/// An object's form with its type or, for a wrapper or view, its coercion. A cast does the same to all objects of
/// one class, so this is the key of every cast cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class(pub u32);

impl Class {
    #[inline]
    pub const fn plain(form: Form, ty: TypeId) -> Class {
        Class(ty.0 << 8 | form as u32)
    }

    /// That of a Dyn which holds a scalar of this type in its own word. No object has it.
    #[inline]
    pub const fn immediate(ty: TypeId) -> Class {
        Class(ty.0 << 8)
    }

    #[inline]
    pub fn is_immediate(self) -> bool {
        self.0 as u8 == 0
    }

    /// As [`Class::plain`], for a type that no verifier has seen, and that a header may have no room for.
    #[inline]
    pub fn checked(form: Form, ty: TypeId) -> Result<Class, Fault> {
        if (ty.0 as usize) < MAX_CLASS_IDS { Ok(Class::plain(form, ty)) } else { Err(Fault::Limit(Limit::Memory)) }
    }

    /// The class of an object of type `ty` that has no wrapper. The only object of a scalar type is its box, and no
    /// object has the class that Dyn gets.
    pub fn of_plain(types: &Types, ty: TypeId) -> Class {
        Class::plain(types.head(ty).constructor().form, ty)
    }

    #[inline]
    pub const fn coerced(form: Form, coercion: CoercionId) -> Class {
        Class(coercion.0 << 8 | form as u32)
    }

    /// The same form, with another type. One that is too large becomes the highest, which the verifier refuses.
    pub fn with_id(self, id: u32) -> Class {
        Class(id.min(MAX_CLASS_IDS as u32 - 1) << 8 | self.0 & 0xFF)
    }

    #[inline]
    pub fn is(self, form: Form) -> bool {
        self.0 as u8 == form as u8
    }

    /// The coercion of a wrapper or view.
    #[inline]
    pub fn coercion(self) -> Option<CoercionId> {
        (self.0 as u8 >= Form::Wrapper as u8).then_some(CoercionId(self.0 >> 8))
    }

    /// The type of an object that has no coercion.
    #[inline]
    pub fn plain_type(self) -> TypeId {
        TypeId(self.0 >> 8)
    }
}

/// The first word of an object: its class, its number of slots, and how many of those are traced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Header(pub u64);

impl Header {
    #[inline]
    pub const fn new(class: Class, slots: u16, traced: u16) -> Header {
        Header(class.0 as u64 | (slots as u64) << 32 | (traced as u64) << 48)
    }

    #[inline]
    pub fn class(self) -> Class {
        Class(self.0 as u32)
    }

    #[inline]
    pub fn slots(self) -> usize {
        (self.0 >> 32) as u16 as usize
    }

    #[inline]
    pub fn traced(self) -> usize {
        (self.0 >> 48) as usize
    }
}

/// The slot of each field of an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub header: Header,
    /// By field index.
    pub slots: Box<[u16]>,
}

impl Layout {
    /// Lays out fields of these kinds, of which there are fewer than [`MAX_SLOTS`]. A closure keeps slot 0 for its
    /// function.
    pub fn new(form: Form, ty: TypeId, kinds: &[Kind]) -> Layout {
        assert!(kinds.len() < MAX_SLOTS, "a header cannot count so many slots");
        let first = u16::from(form == Form::Closure);
        let traced = kinds.iter().filter(|&&kind| kind == Kind::Traced).count() as u16;
        let total = first + kinds.len() as u16;
        let (mut next_raw, mut next_traced) = (first, total - traced);
        let slots = kinds.iter().map(|&kind| {
            let next = if kind == Kind::Traced { &mut next_traced } else { &mut next_raw };
            *next += 1;
            *next - 1
        });
        Layout { slots: slots.collect(), header: Header::new(Class::plain(form, ty), total, traced) }
    }

    /// The layout of a tuple or record type, or of a struct or one case of a variant, whose first field is then a number.
    pub fn of_fields(types: &Types, ty: TypeId, case: usize) -> Layout {
        let fields = match types.cases(ty).get(case) {
            Some(case) => [&[TypeId::INT], &*case.fields].concat(),
            None => types.parts(ty).to_vec(),
        };
        Layout::new(
            types.head(ty).constructor().form,
            ty,
            &fields.iter().map(|field| field.kind()).collect::<Vec<Kind>>(),
        )
    }
}
