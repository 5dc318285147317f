//! Optionals. A `T?` is laid out as a Dyn that holds `()`, or a T at its own type.

use hashbrown::HashSet;

use super::{Draft, Head, Part, TypeId, Types};

impl Types {
    /// `ty?`, which is `ty` itself if that can be `()` already.
    pub fn optional(&mut self, ty: TypeId) -> TypeId {
        self.intern(Head::Optional, &[ty])
    }

    /// The T of a `T?`.
    #[inline]
    pub fn present(&self, ty: TypeId) -> Option<TypeId> {
        (self.head(ty) == Head::Optional).then(|| self.parts(ty)[0])
    }

    /// The T of a `T?`, and any other type as it is.
    #[inline]
    pub fn required(&self, ty: TypeId) -> TypeId {
        self.present(ty).unwrap_or(ty)
    }

    /// Whether a value of this type says by itself what it is: the type is Dyn or an optional.
    #[inline]
    pub fn is_tagged(&self, ty: TypeId) -> bool {
        ty == TypeId::DYN || self.head(ty) == Head::Optional
    }

    /// Whether `()` is a value of this type.
    #[inline]
    pub fn holds_unit(&self, ty: TypeId) -> bool {
        ty == TypeId::UNIT || self.is_tagged(ty)
    }

    /// What each draft stands for once `T??` is `T?`, `Dyn?` is Dyn and `Unit?` is Unit. An optional of nothing but
    /// itself holds only `()`.
    pub(super) fn flatten_optionals(&self, drafts: &[Draft]) -> Vec<Part> {
        let is_optional = |index: usize| drafts[index].head == Head::Optional;
        let flatten = |mut index: usize| {
            let mut seen = HashSet::new();
            while is_optional(index) {
                match drafts[index].parts[0] {
                    Part::Known(ty) if self.holds_unit(ty) => return Part::Known(ty),
                    Part::Draft(_) if !seen.insert(index) => return Part::Known(TypeId::UNIT),
                    Part::Draft(inner) if is_optional(inner) => index = inner,
                    _ => break,
                }
            }
            Part::Draft(index)
        };
        (0..drafts.len()).map(flatten).collect()
    }
}
