//! Written types, and the limits on the size of any type.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::Checker;
use crate::syntax::{Type, TypeKind};
use crate::with_stack;

/// Later stages recurse over types, and rely on this.
const MAX_HEIGHT: u32 = 1000;

/// The most parameters, arguments or fields in one list.
pub const MAX_WIDTH: usize = 255;

impl<'a> Checker<'a, '_> {
    pub(super) fn resolve(&mut self, ty: &Type<'a>) -> TypeId {
        let (TypeKind::Built(_, parts) | TypeKind::Named(_, parts)) = ty.kind;
        let parts: Vec<TypeId> = parts.iter().map(|part| with_stack(|| self.resolve(part))).collect();
        let head = match ty.kind {
            TypeKind::Built(head, _) => Some(head),
            TypeKind::Named(name, _) => self.named_head(name, parts.len(), ty.span),
        };
        head.map_or(TypeId::DYN, |head| self.build(head, &parts, ty.span))
    }

    pub(super) fn resolve_or_dyn(&mut self, ty: &Option<Type<'a>>) -> TypeId {
        ty.as_ref().map_or(TypeId::DYN, |ty| self.resolve(ty))
    }

    fn named_head(&mut self, name: &str, given: usize, span: Span) -> Option<Head> {
        let (head, wanted) = match name {
            "Dyn" => (Head::Dyn, 0),
            "Int" => (Head::Int, 0),
            "Float" => (Head::Float, 0),
            "Bool" => (Head::Bool, 0),
            "Char" => (Head::Char, 0),
            "Unit" => (Head::Unit, 0),
            "String" => (Head::String, 0),
            "Ref" => (Head::Ref, 1),
            "Array" => (Head::Array, 1),
            _ => {
                self.error(span, format!("unknown type `{name}`"));
                return None;
            }
        };
        match wanted {
            _ if given == wanted => return Some(head),
            0 => self.error(span, format!("`{name}` takes no types in brackets")),
            _ => self.error(span, format!("`{name}` takes one type in brackets, as in `{name}[Int]`")),
        };
        None
    }

    /// The type with these parts, or Dyn after an error if it is beyond the limits.
    pub(super) fn build(&mut self, head: Head, parts: &[TypeId], span: Span) -> TypeId {
        let narrow = match head {
            Head::Function => self.within_width(parts.len() - 1, "a function", "parameters", span),
            _ => self.within_width(parts.len(), "a tuple", "fields", span),
        };
        let ty = if narrow { self.types.intern(head, parts) } else { TypeId::DYN };
        if self.within_height(ty, span) { ty } else { TypeId::DYN }
    }

    pub(super) fn within_width(&mut self, count: usize, owner: &str, items: &str, span: Span) -> bool {
        if count > MAX_WIDTH {
            self.error(span, format!("{owner} can have at most {MAX_WIDTH} {items}, but this one has {count}"));
        }
        count <= MAX_WIDTH
    }

    fn within_height(&mut self, ty: TypeId, span: Span) -> bool {
        let within = self.types.height(ty) <= MAX_HEIGHT;
        if !within {
            self.error(span, format!("the type here is nested more than {MAX_HEIGHT} levels deep"));
        }
        within
    }
}
