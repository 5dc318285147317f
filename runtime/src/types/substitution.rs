//! Putting types in the place of type parameters.

use hashbrown::HashMap;

use super::{Draft, Head, Part, TypeId, Types};

impl Types {
    /// Whether `ty` has a type parameter in it whose level is `first` or more.
    #[inline]
    pub fn mentions_parameters(&self, ty: TypeId, first: u16) -> bool {
        self.nodes[ty.0].facts.parameters > first
    }

    /// The type of something generic: `body`, for any choice of `parameters`. Without any, it is `body`.
    pub fn scheme(&mut self, parameters: &[TypeId], body: TypeId) -> TypeId {
        if parameters.is_empty() { body } else { self.intern(Head::Scheme, &[parameters, &[body]].concat()) }
    }

    /// The parameters and the body of a scheme. Any other type is its own body.
    pub fn open_scheme(&self, ty: TypeId) -> (&[TypeId], TypeId) {
        match (self.head(ty), self.parts(ty)) {
            (Head::Scheme, [parameters @ .., body]) => (parameters, *body),
            _ => (&[], ty),
        }
    }

    /// `ty` with `arguments` for the parameters whose levels count from `first`.
    pub fn substitute(&mut self, ty: TypeId, first: u16, arguments: &[TypeId]) -> TypeId {
        let ty = self.substitute_unsettled(ty, first, arguments);
        self.settle();
        ty
    }

    pub(super) fn substitute_unsettled(&mut self, ty: TypeId, first: u16, arguments: &[TypeId]) -> TypeId {
        let mut drafts = Vec::new();
        match self.draft_substitution(ty, first, &|index| arguments.get(index).copied().map(Part::Known), &mut drafts) {
            Part::Known(ty) => ty,
            Part::Draft(index) => self.add_graph(&drafts)[index],
        }
    }

    /// Adds the drafts of a substitution whose arguments may be drafts themselves.
    pub fn draft_substitution(
        &self,
        ty: TypeId,
        first: u16,
        argument: &dyn Fn(usize) -> Option<Part>,
        drafts: &mut Vec<Draft>,
    ) -> Part {
        let (start, mut found, mut indices) = (drafts.len(), Vec::new(), HashMap::new());
        let mut part = |ty: TypeId, found: &mut Vec<TypeId>| match self.head(ty) {
            _ if !self.mentions_parameters(ty, first) => Part::Known(ty),
            Head::Parameter(_, level) => argument(usize::from(level - first)).unwrap_or(Part::Known(ty)),
            _ => Part::Draft(*indices.entry(ty).or_insert_with(|| {
                found.push(ty);
                start + found.len() - 1
            })),
        };
        let root = part(ty, &mut found);
        while let Some(&ty) = found.get(drafts.len() - start) {
            let parts = self.parts(ty).iter().map(|&inner| part(inner, &mut found)).collect();
            drafts.push(Draft { head: self.head(ty), parts });
        }
        root
    }
}
