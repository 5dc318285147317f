//! The type annotations that a file spells out, and copies of its text with parts of them turned into `Dyn`.

use std::ops::Range;

use bumpalo::Bump;
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::Head;

use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::syntax::{Binding, Expr, ExprKind, Sequence, Statement, Type, TypeDefinition, TypeKind};
use crate::with_stack;

/// What an annotation gives a type to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AnnotationKind {
    Parameter,
    Result,
    Binding,
    Ascription,
    Alias,
    VariantField,
}

impl AnnotationKind {
    pub fn name(self) -> &'static str {
        match self {
            AnnotationKind::Parameter => "parameter",
            AnnotationKind::Result => "result",
            AnnotationKind::Binding => "binding",
            AnnotationKind::Ascription => "ascription",
            AnnotationKind::Alias => "alias",
            AnnotationKind::VariantField => "field",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Annotation {
    pub site: AnnotationKind,
    /// The variable, function, alias or constructor, if it has a name.
    pub name: Option<String>,
    pub span: Span,
    /// Its range of [`Annotations::parts`], of which the first is the whole type.
    pub parts: Range<usize>,
}

/// A type, or a type inside one, that is not `Dyn` already.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub span: Span,
    /// The index after the last part inside this one.
    pub end: usize,
}

#[derive(Debug, Default)]
pub struct Annotations {
    /// In the order of the source.
    pub list: Vec<Annotation>,
    /// In the order of the source, so each is followed by the parts inside it.
    pub parts: Vec<Part>,
}

impl Annotations {
    /// The errors are those of syntax. Imports are not followed.
    pub fn of(sources: &Sources, file: FileId) -> Result<Annotations, Vec<Diagnostic>> {
        let (arena, mut errors) = (Bump::new(), Vec::new());
        let program = crate::read(&arena, sources, file, &mut errors);
        if !errors.is_empty() {
            return Err(errors);
        }
        let mut finder = Finder::default();
        finder.expr(&program.body);
        // A reader may reorder or repeat what the source says once.
        finder.found.sort_by_key(|(_, _, ty)| ty.span.start);
        finder.found.dedup_by_key(|(_, _, ty)| ty.span.start);
        let mut all = Annotations::default();
        for (site, name, ty) in finder.found {
            let first = all.parts.len();
            all.add_parts(&ty);
            if all.parts.len() > first {
                let name = name.filter(|name| !name.starts_with('#')).map(String::from);
                all.list.push(Annotation { site, name, span: ty.span, parts: first..all.parts.len() });
            }
        }
        Ok(all)
    }

    fn add_parts(&mut self, ty: &Type<'_>) {
        let mut inside: Vec<&Type<'_>> = match ty.kind {
            TypeKind::Built(Head::Dyn, _) | TypeKind::Named("Dyn", _) => return,
            TypeKind::Built(_, parts) | TypeKind::Named(_, parts) | TypeKind::Imported(.., parts) => {
                parts.iter().collect()
            }
            TypeKind::Record(fields) => fields.iter().map(|field| &field.value).collect(),
            TypeKind::Recursive(_, body) => vec![body],
        };
        inside.sort_by_key(|part| part.span.start);
        let index = self.parts.len();
        self.parts.push(Part { span: ty.span, end: index });
        inside.into_iter().for_each(|part| with_stack(|| self.add_parts(part)));
        self.parts[index].end = self.parts.len();
    }

    /// The file's `text` with `Dyn` for each part that is not `kept`, and so for all that is inside it.
    pub fn erase(&self, text: &str, kept: &[bool]) -> String {
        let in_word = |c: char| !c.is_whitespace() && !"()[]{},".contains(c);
        let (mut version, mut copied, mut index) = (String::with_capacity(text.len()), 0, 0);
        while let Some(part) = self.parts.get(index) {
            if kept[index] {
                index += 1;
                continue;
            }
            version += &text[copied..part.span.start as usize];
            (copied, index) = (part.span.end as usize, part.end);
            // The brackets of a type may be all that separated it from its neighbours.
            version += if version.ends_with(in_word) { " Dyn" } else { "Dyn" };
            version += if text[copied..].starts_with(in_word) { " " } else { "" };
        }
        version + &text[copied..]
    }
}

#[derive(Default)]
struct Finder<'a> {
    found: Vec<(AnnotationKind, Option<&'a str>, Type<'a>)>,
}

impl<'a> Finder<'a> {
    fn note(&mut self, site: AnnotationKind, name: Option<&'a str>, ty: Option<Type<'a>>) {
        self.found.extend(ty.map(|ty| (site, name, ty)));
    }

    fn all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr<'a>>)
    where
        'a: 'e,
    {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn expr(&mut self, expr: &Expr<'a>) {
        self.value_of(None, expr);
    }

    fn value_of(&mut self, name: Option<&'a str>, expr: &Expr<'a>) {
        use ExprKind::*;
        with_stack(|| match expr.kind {
            Invalid | Constant(_) | Var(_) | Break | Continue => {}
            Assign(_, one)
            | Negate(one)
            | Not(one)
            | Field(one, _)
            | Member(one, _)
            | Return(one)
            | Instance(one, _)
            | Format(one, _) => self.expr(one),
            Slice(parts) => self.all(parts),
            Interpolation(items) | Apply(_, items) | Tuple(items) | Array(items) => self.all(items),
            Binary(_, first, second) | While(first, second) | SetField(first, _, second) | IfPresent(first, second) => {
                self.all([first, second])
            }
            Call(callee, args) => self.all(args.iter().chain([callee])),
            Record(fields) | Struct(_, fields) => self.all(fields.iter().map(|field| &field.value)),
            Update(record, fields) => self.all(fields.iter().map(|field| &field.value).chain([record])),
            Map(entries) => self.all(entries.iter().flat_map(|(key, value)| [key, value])),
            Try(attempt) => self.all([&attempt.body, &attempt.handler]),
            If(arms, otherwise) => self.all(arms.iter().flat_map(|arm| [&arm.test, &arm.body]).chain(otherwise)),
            Match(subject, cases) => {
                self.all(cases.iter().flat_map(|case| case.guard.iter().chain([&case.body])).chain([subject]))
            }
            For(each) => match &each.over {
                Sequence::Range(from, to) => self.all([from, to, &each.body]),
                Sequence::Elements(items) => self.all([items, &each.body]),
            },
            Lambda(lambda) => {
                lambda
                    .params
                    .iter()
                    .for_each(|param| self.note(AnnotationKind::Parameter, Some(param.name.text), param.ty));
                self.all(lambda.params.iter().filter_map(|param| param.default));
                self.note(AnnotationKind::Result, name, lambda.result);
                self.expr(&lambda.body);
            }
            Cast(cast) => {
                // A cast that states both of its types is an operation of the program, and no annotation.
                self.note(AnnotationKind::Ascription, None, cast.source.is_none().then_some(cast.target));
                self.expr(&cast.value);
            }
            Block(statements, result) => {
                statements.iter().for_each(|statement| self.statement(statement));
                self.expr(result);
            }
        })
    }

    fn statement(&mut self, statement: &Statement<'a>) {
        match *statement {
            Statement::Let(bindings) | Statement::LetRec(bindings) => bindings.iter().for_each(|it| self.binding(it)),
            Statement::Var(binding) => self.binding(binding),
            Statement::Destructure(destructure) => {
                self.note(AnnotationKind::Binding, None, destructure.ty);
                self.expr(&destructure.value);
            }
            Statement::Types(declarations) => {
                for declaration in declarations {
                    match declaration.definition {
                        TypeDefinition::Alias(ty) => {
                            self.note(AnnotationKind::Alias, Some(declaration.name.text), Some(ty))
                        }
                        TypeDefinition::Struct(fields) => {
                            fields
                                .iter()
                                .for_each(|it| self.note(AnnotationKind::VariantField, Some(it.name.text), it.ty));
                            self.all(fields.iter().filter_map(|field| field.default));
                        }
                        TypeDefinition::Variant(constructors) => {
                            self.found.extend(constructors.iter().flat_map(|it| {
                                it.fields.iter().map(|&field| (AnnotationKind::VariantField, Some(it.name.text), field))
                            }))
                        }
                    }
                }
            }
            Statement::Import(_) => {}
            Statement::Do(expr) => self.expr(expr),
        }
    }

    fn binding(&mut self, binding: &Binding<'a>) {
        // A type that a reader made up has the span of the value.
        self.note(
            AnnotationKind::Binding,
            Some(binding.name.text),
            binding.ty.filter(|ty| ty.span != binding.value.span),
        );
        self.value_of(Some(binding.name.text), &binding.value);
    }
}
