//! Finds the types that a file spells out, and tells those that decide what the program does from the annotations.

use bumpalo::Bump;
use gradvm_runtime::types::Head;
use hashbrown::{HashMap, HashSet};

use super::{AnnotationKind, all_within, required};
use crate::grad::pattern::is_capitalised;
use crate::syntax::{
    Binding, Expr, ExprKind, Intrinsic, Name, Operator, Pattern, PatternKind, Sequence, Statement, Type,
    TypeDeclaration, TypeDefinition, TypeKind,
};
use crate::with_stack;

/// The functions of the library whose type argument says what they do.
const DECODERS: [&str; 2] = ["decode_json", "decode_csv"];

/// How much of a type is no annotation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fixed {
    Nothing,
    Outermost,
    Whole,
}

#[derive(Clone, Copy)]
pub struct Written<'a> {
    pub site: AnnotationKind,
    pub name: Option<&'a str>,
    pub ty: Type<'a>,
    pub fixed: Fixed,
    /// The innermost type parameter in scope.
    scope: Option<usize>,
}

pub struct TypeParameter<'a> {
    pub name: Name<'a>,
    /// The function or the type that has it.
    pub owner: &'a str,
    /// Whether it is in a type that is decoded.
    pub is_fixed: bool,
    outer: Option<usize>,
}

/// The type parameters of a file.
#[derive(Default)]
pub struct Declared<'a> {
    pub all: Vec<TypeParameter<'a>>,
    pub any_is_fixed: bool,
}

impl Declared<'_> {
    /// The parameter that `ty`, a part of `written`, is the name of.
    pub fn mentioned(&self, written: &Written<'_>, ty: &Type<'_>) -> Option<usize> {
        let TypeKind::Named(name, []) = ty.kind else { return None };
        self.find(written.scope, name)
    }

    fn find(&self, scope: Option<usize>, name: &str) -> Option<usize> {
        std::iter::successors(scope, |&it| self.all[it].outer).find(|&it| self.all[it].name.text == name)
    }
}

pub struct Finder<'a> {
    arena: &'a Bump,
    found: Vec<Written<'a>>,
    parameters: Declared<'a>,
    scope: Option<usize>,
    /// The entries of `found` that make up each declared type.
    declarations: HashMap<&'a str, Vec<usize>>,
    /// The names of variables and constructors, which may be an index although they are capitalised.
    values: HashSet<&'a str>,
    /// The file's generic functions, methods and constructors, each with whether it hands a type parameter to a decoder.
    generics: HashMap<&'a str, bool>,
    /// The latest of each name, and the result of the function that is being searched. Each may give a decoder its type.
    bindings: HashMap<&'a str, Binding<'a>>,
    fields: HashMap<&'a str, Type<'a>>,
    result: Option<Type<'a>>,
}

impl<'a> Finder<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        let (found, parameters, declarations, values, generics, bindings, fields) = Default::default();
        Finder { arena, found, parameters, scope: None, declarations, values, generics, bindings, fields, result: None }
    }

    /// What is fixed in a type is fixed in the declarations that it names, too.
    pub fn finish(mut self) -> (Vec<Written<'a>>, Declared<'a>) {
        // A cast means the same whatever its aliases stand for.
        let is_source = |it: &Written<'a>| it.fixed != Fixed::Nothing && it.site != AnnotationKind::Ascription;
        let (mut open, mut seen) = (Vec::from_iter(self.found.iter().copied().filter(is_source)), HashSet::new());
        while let Some(written) = open.pop() {
            let types = match written.fixed {
                Fixed::Whole => all_within(&written.ty).collect(),
                _ => vec![required(&written.ty)],
            };
            for ty in types {
                match (ty.kind, self.parameters.mentioned(&written, ty)) {
                    (_, Some(number)) => self.parameters.all[number].is_fixed = true,
                    (TypeKind::Named(name, _), _) if seen.insert((name, written.fixed == Fixed::Whole)) => {
                        for &index in self.declarations.get(name).into_iter().flatten() {
                            let part = &mut self.found[index];
                            if written.fixed == Fixed::Whole || part.site == AnnotationKind::Alias {
                                part.fixed = part.fixed.max(written.fixed);
                                open.push(*part);
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
        self.parameters.any_is_fixed = self.parameters.all.iter().any(|it| it.is_fixed);
        // A reader may reorder or repeat what the source says once.
        self.found.sort_by_key(|it| it.ty.span.start);
        self.found.dedup_by_key(|it| it.ty.span.start);
        (self.found, self.parameters)
    }

    fn note(&mut self, site: AnnotationKind, name: Option<&'a str>, ty: Option<Type<'a>>, fixed: Fixed) {
        self.found.extend(ty.map(|ty| Written { site, name, ty, fixed, scope: self.scope }));
    }

    /// The type of a place where `value` goes, from which a decoder may take its own.
    fn note_expected(&mut self, site: AnnotationKind, name: Option<&'a str>, ty: Option<Type<'a>>, value: &Expr<'a>) {
        match ty {
            Some(ty) if self.is_decoded(value) => self.note_decoded(ty),
            _ => self.note(site, name, ty, Fixed::Nothing),
        }
    }

    /// As `note_expected`, for a type that is written elsewhere and has been noted.
    fn expect_noted(&mut self, ty: Option<Type<'a>>, value: &Expr<'a>) {
        if let Some(ty) = ty.filter(|_| self.is_decoded(value)) {
            self.found.retain(|it| it.ty.span != ty.span);
            self.note_decoded(ty);
        }
    }

    /// Whether what is expected of `value` reaches a decoder that has no type of its own.
    fn is_decoded(&self, value: &Expr<'a>) -> bool {
        use ExprKind::*;
        let mut waiting = vec![value];
        while let Some(value) = waiting.pop() {
            match value.kind {
                Call(callee, _) if self.is_decoder(callee) => return true,
                Block(_, last) | Binary(Operator::OrElse, _, last) => waiting.push(last),
                If(arms, otherwise) => waiting.extend(arms.iter().map(|arm| &arm.body).chain(otherwise)),
                Match(_, cases) => waiting.extend(cases.iter().map(|case| &case.body)),
                Try(attempt) => waiting.extend([&attempt.body, &attempt.handler]),
                Tuple(parts) | Array(parts) => waiting.extend(parts),
                Record(fields) => waiting.extend(fields.iter().map(|field| &field.value)),
                Map(entries) => waiting.extend(entries.iter().map(|entry| &entry.1)),
                _ => {}
            }
        }
        false
    }

    fn note_decoded(&mut self, ty: Type<'a>) {
        for part in all_within(&ty) {
            if let TypeKind::Named(name, []) = part.kind
                && let Some(number) = self.parameters.find(self.scope, name)
            {
                self.generics.insert(self.parameters.all[number].owner, true);
            }
        }
        self.note(AnnotationKind::TypeArgument, None, Some(ty), Fixed::Whole);
    }

    fn is_decoder(&self, callee: &Expr<'a>) -> bool {
        name_of(callee).is_some_and(|name| self.generics.get(name).copied().unwrap_or(DECODERS.contains(&name)))
    }

    fn type_arguments(&mut self, callee: &Expr<'a>, types: &[Type<'a>]) {
        for &ty in types {
            match self.is_decoder(callee) {
                true => self.note_decoded(ty),
                false => self.note(AnnotationKind::TypeArgument, name_of(callee), Some(ty), Fixed::Nothing),
            }
        }
        self.expr(callee);
    }

    /// The type in `subject[index]`, if that is no index.
    fn type_in_brackets(&self, subject: &Expr<'a>, index: &Expr<'a>) -> Option<Type<'a>> {
        let (name, ty) = (name_of(subject)?, index.as_type(self.arena)?);
        let is_type = |name: &str| {
            !self.values.contains(name)
                && (Head::named(name).is_some()
                    || self.declarations.contains_key(name)
                    || self.parameters.find(self.scope, name).is_some())
        };
        // A variable or a field may have the name of something generic.
        let is_variable = |part: &Type<'a>| match part.kind {
            TypeKind::Named(text, _) | TypeKind::Imported(_, Name { text, .. }, _) => {
                !is_capitalised(text) || self.values.contains(text)
            }
            _ => false,
        };
        let has_type = all_within(&ty).any(|part| matches!(part.kind, TypeKind::Named(name, _) if is_type(name)));
        (has_type
            || self.is_decoder(subject)
            || (self.generics.contains_key(name) && !all_within(&ty).any(is_variable)))
        .then_some(ty)
    }

    fn with_parameters(&mut self, owner: &'a str, names: &[Name<'a>], search: impl FnOnce(&mut Self)) {
        let outer = self.scope;
        for &name in names {
            self.parameters.all.push(TypeParameter { name, owner, is_fixed: false, outer: self.scope });
            self.scope = Some(self.parameters.all.len() - 1);
        }
        search(self);
        self.scope = outer;
    }

    fn all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr<'a>>)
    where
        'a: 'e,
    {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    pub fn expr(&mut self, expr: &Expr<'a>) {
        self.value_of(None, expr);
    }

    fn value_of(&mut self, name: Option<&'a str>, expr: &Expr<'a>) {
        use ExprKind::*;
        with_stack(|| match expr.kind {
            Invalid | Constant(_) | Var(_) | Break | Continue => {}
            Negate(one) | Not(one) | Field(one, _) | Member(one, _) | Format(one, _) => self.expr(one),
            Assign(name, value) => {
                self.expect_noted(self.bindings.get(name.text).and_then(|it| it.ty), value);
                self.expr(value)
            }
            Return(value) => {
                self.expect_noted(self.result, value);
                self.expr(value)
            }
            Slice(parts) => self.all(parts),
            Instance(callee, types) => self.type_arguments(callee, types),
            Apply(Intrinsic::Index, [callee, index]) if let Some(ty) = self.type_in_brackets(callee, index) => {
                self.type_arguments(callee, &[ty])
            }
            Struct(&ty, fields) => {
                self.note(AnnotationKind::TypeArgument, None, Some(ty), Fixed::Outermost);
                for field in fields {
                    self.expect_noted(self.fields.get(field.name.text).copied(), &field.value);
                    self.expr(&field.value);
                }
            }
            SetField(subject, name, value) => {
                self.expect_noted(self.fields.get(name.text).copied(), value);
                self.all([subject, value])
            }
            Interpolation(items) | Apply(_, items) | Tuple(items) | Array(items) => self.all(items),
            Binary(_, first, second) | While(first, second) | IfPresent(first, second) => self.all([first, second]),
            Call(callee, args) => {
                if let Some(Lambda(lambda)) = name_of(callee).and_then(|name| Some(self.bindings.get(name)?.value.kind))
                {
                    let params = lambda.params.iter().skip(usize::from(matches!(callee.kind, Member(..))));
                    params.zip(args).for_each(|(param, arg)| self.expect_noted(param.ty, arg));
                }
                self.all(args.iter().chain([callee]))
            }
            Record(fields) => self.all(fields.iter().map(|field| &field.value)),
            Update(record, fields) => self.all(fields.iter().map(|field| &field.value).chain([record])),
            Map(entries) => self.all(entries.iter().flat_map(|(key, value)| [key, value])),
            Try(attempt) => {
                self.pattern(&attempt.error);
                self.all([&attempt.body, &attempt.handler]);
            }
            If(arms, otherwise) => self.all(arms.iter().flat_map(|arm| [&arm.test, &arm.body]).chain(otherwise)),
            Match(subject, cases) => {
                cases.iter().for_each(|case| self.pattern(&case.pattern));
                self.all(cases.iter().flat_map(|case| case.guard.iter().chain([&case.body])).chain([subject]))
            }
            For(each) => {
                self.pattern(&each.pattern);
                match &each.over {
                    Sequence::Range(from, to) => self.all([from, to, &each.body]),
                    Sequence::Elements(items) => self.all([items, &each.body]),
                }
            }
            Lambda(lambda) => {
                for param in lambda.params {
                    self.note_value(param.name.text);
                    self.note(AnnotationKind::Parameter, Some(param.name.text), param.ty, Fixed::Nothing);
                }
                self.all(lambda.params.iter().filter_map(|param| param.default));
                self.note_expected(AnnotationKind::Result, name, lambda.result, &lambda.body);
                let outer = std::mem::replace(&mut self.result, lambda.result);
                self.expr(&lambda.body);
                self.result = outer;
            }
            Cast(cast) => {
                // A cast that states both of its types is an operation of the program, and no annotation.
                match cast.source {
                    None => self.note_expected(AnnotationKind::Ascription, None, Some(cast.target), &cast.value),
                    Some(source) => [source, cast.target]
                        .into_iter()
                        .for_each(|ty| self.note(AnnotationKind::Ascription, None, Some(ty), Fixed::Whole)),
                }
                self.expr(&cast.value);
            }
            Block(statements, result) => {
                statements.iter().for_each(|statement| self.statement(statement));
                self.expr(result);
            }
        })
    }

    fn pattern(&mut self, pattern: &Pattern<'a>) {
        match pattern.kind {
            PatternKind::Wildcard | PatternKind::Constant(_) => {}
            PatternKind::Variable(name) => self.note_value(name.text),
            PatternKind::Tuple(parts)
            | PatternKind::Array(parts, _)
            | PatternKind::Or(parts)
            | PatternKind::Constructor { fields: parts, .. } => parts.iter().for_each(|part| self.pattern(part)),
            PatternKind::Record(fields) | PatternKind::OpenRecord(fields) => {
                fields.iter().for_each(|field| self.pattern(&field.value))
            }
            PatternKind::Typed(inner, &ty) => {
                let name = if let PatternKind::Variable(name) = inner.kind { Some(name.text) } else { None };
                self.note(AnnotationKind::Pattern, name, Some(ty), Fixed::Outermost);
                self.pattern(inner);
            }
        }
    }

    fn note_value(&mut self, name: &'a str) {
        self.values.extend(is_capitalised(name).then_some(name));
    }

    fn statement(&mut self, statement: &Statement<'a>) {
        match *statement {
            Statement::Let(bindings) | Statement::LetRec(bindings) => bindings.iter().for_each(|it| self.binding(it)),
            Statement::Var(binding) => self.binding(binding),
            Statement::Destructure(destructure) => {
                self.pattern(&destructure.pattern);
                self.note_expected(AnnotationKind::Binding, None, destructure.ty, &destructure.value);
                self.expr(&destructure.value);
            }
            Statement::Types(group) => group
                .iter()
                .for_each(|it| self.with_parameters(it.name.text, it.type_params, |this| this.declaration(it))),
            Statement::Import(_) => {}
            Statement::Do(expr) => self.expr(expr),
        }
    }

    fn declaration(&mut self, &TypeDeclaration { name, type_params, definition }: &TypeDeclaration<'a>) {
        let first = self.found.len();
        let field = |this: &mut Self, name, ty| this.note(AnnotationKind::VariantField, Some(name), ty, Fixed::Nothing);
        match definition {
            TypeDefinition::Alias(ty) => self.note(AnnotationKind::Alias, Some(name.text), Some(ty), Fixed::Nothing),
            TypeDefinition::Struct(fields) => fields.iter().for_each(|it| field(self, it.name.text, it.ty)),
            TypeDefinition::Variant(cases) => {
                for case in cases {
                    self.values.insert(case.name.text);
                    self.generics.extend((!type_params.is_empty()).then_some((case.name.text, false)));
                    case.fields.iter().for_each(|&ty| field(self, case.name.text, Some(ty)));
                }
            }
        }
        self.declarations.entry(name.text).or_default().extend(first..self.found.len());
        if let TypeDefinition::Struct(fields) = definition {
            self.fields.extend(fields.iter().filter_map(|it| Some((it.name.text, it.ty?))));
            self.all(fields.iter().filter_map(|field| field.default));
        }
    }

    fn binding(&mut self, binding: &Binding<'a>) {
        let (name, type_params) = (binding.name.text, binding.heading.map_or(&[][..], |it| it.type_params));
        // A type that a reader made up has the span of the value.
        let ty = binding.ty.filter(|ty| ty.span != binding.value.span);
        self.note_expected(AnnotationKind::Binding, Some(name), ty, &binding.value);
        self.note_value(name);
        self.bindings.insert(name, Binding { ty, ..*binding });
        if !type_params.is_empty() {
            self.generics.entry(name).or_insert(false);
        }
        self.with_parameters(name, type_params, |this| this.value_of(Some(name), &binding.value));
    }
}

fn name_of<'a>(callee: &Expr<'a>) -> Option<&'a str> {
    match callee.kind {
        ExprKind::Var(name) | ExprKind::Member(_, Name { text: name, .. }) => Some(name),
        _ => None,
    }
}
