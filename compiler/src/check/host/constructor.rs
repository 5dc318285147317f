//! The constructors of the host's variants. Two Rust enums may have cases of one name, and a script cannot hide one from
//! the other. So the type that is expected tells them apart, and `Type.Case` does where none is.

use gradvm_runtime::types::{HOST, Head, TypeId};

use crate::check::scope::Meaning;
use crate::check::{Checker, Expect};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, ExprKind, Name};

impl<'a> Checker<'a, '_> {
    fn is_host_variant(&self, ty: TypeId) -> bool {
        matches!(self.types.head(ty), Head::Variant(_)) && self.types.origin(ty) == Some(HOST)
    }

    fn means_host_constructor(&self, name: &str) -> bool {
        matches!(self.names.scope.get(name), Some(Meaning::Constructor { ty, .. }) if self.is_host_variant(ty))
    }

    /// The variant that the host declares under this name, with its own parameters as its arguments.
    fn host_variant(&self, name: &str) -> Option<TypeId> {
        let scheme = *self.environment.host.names.types.get(name)?;
        Some(self.types.open_scheme(scheme).1).filter(|&ty| self.is_host_variant(ty))
    }

    fn case_named(&self, variant: TypeId, name: &str) -> Option<Meaning> {
        let ty = self.host_variant(self.types.kind_name(variant))?;
        let case = self.types.cases(ty).iter().position(|case| *case.name == *name)?;
        Some(Meaning::Constructor { ty, case: case as u16 })
    }

    /// What `owner.name` or `name` means if it is a constructor of the host's, for a value of the type `wanted`.
    pub(in crate::check) fn host_constructor(
        &mut self,
        owner: Option<Name<'a>>,
        name: Name<'a>,
        wanted: Option<TypeId>,
    ) -> Option<Meaning> {
        let Some(owner) = owner else {
            let variant = self.types.required(wanted?);
            let is_hosts = self.is_host_variant(variant) && self.means_host_constructor(name.text);
            return is_hosts.then(|| self.case_named(variant, name.text))?;
        };
        let variant = self.host_variant(owner.text)?;
        let is_hidden = (self.names.scope.get(owner.text).is_some() && !self.means_host_constructor(owner.text))
            || self.names.named_type(owner.text).is_none_or(|ty| self.types.open_scheme(ty).1 != variant);
        if is_hidden {
            return None;
        }
        self.note_type_name(owner, Some(variant), None);
        Some(self.case_named(variant, name.text).unwrap_or_else(|| {
            let help = self.speller.suggest(name.text, self.types.cases(variant).iter().map(|case| &*case.name));
            let error = Diagnostic::new(name.span, format!("`{}` has no constructor `{}`", owner.text, name.text));
            self.report(error.with_any_help(help));
            Meaning::Invalid
        }))
    }

    /// As `host_constructor`, for an expression. It gives nothing where the name has its usual meaning.
    #[inline]
    pub(in crate::check) fn host_constructor_in(
        &mut self,
        expr: &syntax::Expr<'a>,
        expect: Expect,
    ) -> Option<(Name<'a>, Meaning)> {
        let (owner, name) = match expr.kind {
            _ if self.environment.host.names.types.is_empty() => return None,
            ExprKind::Var(text) if self.is_ambiguous(text) => (None, Name { text, span: expr.span }),
            ExprKind::Member(&syntax::Expr { kind: ExprKind::Var(text), span, .. }, name) => {
                (Some(Name { text, span }), name)
            }
            _ => return None,
        };
        Some((name, self.host_constructor(owner, name, expect.ty())?))
    }

    /// The host's variants that have a constructor of this name.
    fn owners_of(&self, name: &str) -> impl Iterator<Item = &str> {
        let is_owner = move |owner: &&str| {
            let variant = self.host_variant(owner).filter(|&ty| self.types.kind_name(ty) == *owner);
            variant.is_some_and(|ty| self.case_named(ty, name).is_some())
        };
        self.environment.host.names.types.keys().map(|owner| &**owner).filter(is_owner)
    }

    /// Each of those variants, with Dyn for its parameters, and its case. The one that the name means by itself is last.
    pub(super) fn namesakes(&mut self, name: &str) -> Vec<(TypeId, u16)> {
        let mut owners = Vec::from_iter(self.owners_of(name));
        let usual = match self.names.scope.get(name) {
            Some(Meaning::Constructor { ty, .. }) => self.types.kind_name(ty),
            _ => "",
        };
        owners.sort_unstable_by_key(|&owner| (owner == usual, owner));
        let cases = owners.into_iter().filter_map(|owner| match self.case_named(self.host_variant(owner)?, name)? {
            Meaning::Constructor { ty, case } => Some((ty, case)),
            _ => None,
        });
        Vec::from_iter(cases).into_iter().map(|(ty, case)| (self.types.ground(ty), case)).collect()
    }

    pub(super) fn is_ambiguous(&self, name: &str) -> bool {
        self.means_host_constructor(name) && self.owners_of(name).nth(1).is_some()
    }
}
