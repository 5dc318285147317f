//! Declared types and their constructors.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Case, HOST, Head, TypeId};

use super::Checker;
use super::scope::Meaning;
use crate::calculus::{Expr, ExprKind, Lambda, Primitive};
use crate::limits::MAX_CASES;
use crate::syntax::{Constructor, Name, TypeDeclaration, TypeDefinition};

impl<'a> Checker<'a, '_> {
    /// A variant is known by its name alone, so variants come first and their fields last.
    pub(super) fn declare_types(&mut self, group: &[TypeDeclaration<'a>]) {
        let (mut aliases, mut variants) = (Vec::new(), Vec::new());
        for &TypeDeclaration { name, definition } in group {
            if Head::named(name.text).is_some() {
                self.error(name.span, format!("`{}` is a predefined type, and cannot be declared", name.text));
            }
            match definition {
                TypeDefinition::Alias(ty) => aliases.push((name, ty)),
                TypeDefinition::Variant(cases) => {
                    if cases.len() > MAX_CASES {
                        self.error(name.span, format!("a variant can have at most {MAX_CASES} constructors"));
                    }
                    let ty = self.types.declare_variant(name.text, &self.origin(name));
                    self.names.types.insert(name.text, ty);
                    variants.push((ty, &cases[..cases.len().min(MAX_CASES)]));
                }
            }
        }
        let types = self.resolve_aliases(&aliases, group[0].name.span);
        for ((name, _), ty) in aliases.iter().zip(types) {
            self.types.name_type(ty, name.text, &self.origin(*name));
            self.names.types.insert(name.text, ty);
        }
        for (ty, constructors) in variants {
            let cases = constructors.iter().enumerate().map(|(case, it)| self.case(ty, case as u16, it)).collect();
            self.types.define_cases(ty, cases);
        }
        self.note_types(group);
    }

    /// Where a type is declared, in the words of a message.
    fn origin(&self, name: Name<'a>) -> String {
        if self.modules.is_in_program() { self.sources.position(name.span) } else { HOST.into() }
    }

    /// The predefined alias `Error`.
    pub(super) fn error_type(&mut self) -> TypeId {
        let ty = self.types.caught_error();
        self.types.name_type(ty, "Error", "the library");
        ty
    }

    fn case(&mut self, ty: TypeId, case: u16, Constructor { name, fields }: &Constructor<'a>) -> Case {
        let narrow = self.within_width(fields.len(), "a constructor", "fields", name.span);
        self.names.scope.bind(name.text, if narrow { Meaning::Constructor { ty, case } } else { Meaning::Invalid });
        Case { name: name.text.into(), fields: fields.iter().filter(|_| narrow).map(|ty| self.resolve(ty)).collect() }
    }

    pub(super) fn case_fields(&self, ty: TypeId, case: u16) -> Vec<TypeId> {
        self.types.cases(ty)[usize::from(case)].fields.to_vec()
    }

    /// The variant itself if the case has no fields, or else the function that makes it.
    pub(super) fn constructor_value(&mut self, ty: TypeId, case: u16, name: &'a str, span: Span) -> Expr<'a> {
        let fields = self.case_fields(ty, case);
        let params = fields.iter().map(|&field| self.fresh(Name { text: "#field", span }, field, false));
        let params: Vec<_> = params.collect();
        let args: Vec<Expr<'a>> = params.iter().map(|&param| self.read(param, span)).collect();
        let body = self.primitive(Primitive::NewVariant(case), &args, ty, span);
        if fields.is_empty() {
            return body;
        }
        let (ty, params) = (self.function_type(&fields, ty, span), self.arena.alloc_slice_copy(&params));
        let lambda = self.alloc(Lambda { name: Some(name), params, body: self.alloc(body), ty, span });
        Expr { kind: ExprKind::Lambda(lambda), ty, span }
    }
}
