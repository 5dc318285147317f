//! The type annotations that a file spells out, and copies of its text with parts of them turned into `Dyn`.

mod finder;

use std::cmp::Reverse;
use std::ops::Range;

use bumpalo::Bump;
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::Head;

use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::syntax::{Type, TypeKind};
use crate::with_stack;
use finder::{Declared, Finder, Fixed, TypeParameter, Written};

/// What an annotation gives a type to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AnnotationKind {
    Parameter,
    Result,
    Binding,
    Ascription,
    Alias,
    /// Of a variant or a struct.
    VariantField,
    TypeParameter,
    TypeArgument,
    /// What is inside the outermost kind of a pattern's type.
    Pattern,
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
            AnnotationKind::TypeParameter => "type-parameter",
            AnnotationKind::TypeArgument => "type-argument",
            AnnotationKind::Pattern => "pattern",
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

/// A type, or a type inside one, that is not `Dyn` already. A type parameter is one part, where it is declared.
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
    parameters: Vec<Parameter>,
}

#[derive(Clone, Debug, Default)]
struct Parameter {
    /// None if it is never mentioned, or must stay.
    part: Option<usize>,
    mentions: Vec<Span>,
    /// The parts that have a mention in them.
    holders: Vec<usize>,
}

impl Annotations {
    /// The errors are those of syntax. Imports are not followed.
    pub fn of(sources: &Sources, file: FileId) -> Result<Annotations, Vec<Diagnostic>> {
        let (arena, mut errors) = (Bump::new(), Vec::new());
        let program = crate::read(&arena, sources, file, &mut errors);
        if !errors.is_empty() {
            return Err(errors);
        }
        let mut finder = Finder::new(&arena);
        finder.expr(&program.body);
        let (written, declared) = finder.finish();
        let mut all = Annotations { parameters: vec![Parameter::default(); declared.all.len()], ..Default::default() };
        for it in &written {
            all.add_mentions(it, &declared);
        }
        let mut parameters = Vec::from_iter(declared.all.iter().enumerate());
        parameters.sort_by_key(|(_, it)| it.name.span.start);
        let mut parameters = parameters.into_iter().peekable();
        for it in &written {
            while let Some((number, parameter)) =
                parameters.next_if(|(_, next)| next.name.span.start < it.ty.span.start)
            {
                all.add_parameter(number, parameter);
            }
            if it.fixed != Fixed::Whole {
                all.add_annotations(it, &it.ty, it.fixed == Fixed::Outermost, &declared);
            }
        }
        Ok(all)
    }

    fn add_mentions(&mut self, written: &Written<'_>, declared: &Declared<'_>) {
        for ty in all_within(&written.ty) {
            declared
                .mentioned(written, ty)
                .into_iter()
                .for_each(|number| self.parameters[number].mentions.push(ty.span));
        }
    }

    fn add_parameter(&mut self, number: usize, parameter: &TypeParameter<'_>) {
        let (first, span) = (self.parts.len(), parameter.name.span);
        if !parameter.is_fixed && !self.parameters[number].mentions.is_empty() {
            self.parameters[number].part = Some(first);
            self.parts.push(Part { span, end: first + 1 });
            let (site, name) = (AnnotationKind::TypeParameter, Some(parameter.owner.into()));
            self.list.push(Annotation { site, name, span, parts: first..first + 1 });
        }
    }

    /// `ty` is one annotation, unless it must stay. The types inside it are then annotations of their own.
    fn add_annotations(&mut self, written: &Written<'_>, ty: &Type<'_>, stays: bool, declared: &Declared<'_>) {
        let is_fixed = |ty| declared.mentioned(written, ty).is_some_and(|number| declared.all[number].is_fixed);
        if stays || (declared.any_is_fixed && all_within(ty).any(is_fixed)) {
            let inner = inside(required(ty)).into_iter();
            return inner.for_each(|ty| with_stack(|| self.add_annotations(written, ty, false, declared)));
        }
        let first = self.parts.len();
        self.add_parts(written, ty, &mut Vec::new(), declared);
        if self.parts.len() > first {
            let name = written.name.filter(|name| !name.starts_with('#')).map(String::from);
            self.list.push(Annotation { site: written.site, name, span: ty.span, parts: first..self.parts.len() });
        }
    }

    /// `T?` is one part with its T, since `Dyn?` is Dyn.
    fn add_parts(&mut self, written: &Written<'_>, ty: &Type<'_>, around: &mut Vec<usize>, declared: &Declared<'_>) {
        let held = required(ty);
        if let Some(number) = declared.mentioned(written, held) {
            return self.parameters[number].holders.extend(around.iter());
        }
        if matches!(held.kind, TypeKind::Built(Head::Dyn, _) | TypeKind::Named("Dyn", _)) {
            return;
        }
        let index = self.parts.len();
        self.parts.push(Part { span: ty.span, end: index });
        around.push(index);
        inside(held).into_iter().for_each(|part| with_stack(|| self.add_parts(written, part, around, declared)));
        around.pop();
        self.parts[index].end = self.parts.len();
    }

    /// Brings back the parts around the mentions of each type parameter that is `kept`, since those go only together.
    pub fn keep_mentions(&self, kept: &mut [bool]) {
        for parameter in &self.parameters {
            if parameter.part.is_some_and(|part| kept[part]) {
                parameter.holders.iter().for_each(|&holder| kept[holder] = true);
            }
        }
    }

    /// The file's `text` with `Dyn` for each part that is not `kept`, and so for all that is inside it. A type parameter
    /// that loses one mention loses all. It stays declared, so that its uses may go on giving it an argument.
    pub fn erase(&self, text: &str, kept: &[bool]) -> String {
        let types = self.list.iter().filter(|it| it.site != AnnotationKind::TypeParameter);
        let lost = types.flat_map(|it| it.parts.clone()).filter(|&part| !kept[part]);
        let mut spans: Vec<Span> = lost.map(|part| self.parts[part].span).collect();
        for Parameter { part, mentions, holders } in &self.parameters {
            if part.iter().chain(holders).any(|&part| !kept[part]) {
                spans.extend(mentions);
            }
        }
        spans.sort_by_key(|span| (span.start, Reverse(span.end)));
        let in_word = |c: char| !c.is_whitespace() && !"()[]{},".contains(c);
        let (mut version, mut copied) = (String::with_capacity(text.len()), 0);
        for span in spans {
            let Some(before) = text.get(copied..span.start as usize) else { continue };
            version += before;
            copied = span.end as usize;
            // The brackets of a type may be all that separated it from its neighbours.
            let is_optional = text[copied..].starts_with('?') && text[..copied].ends_with(in_word);
            version += if version.ends_with(in_word) { " Dyn" } else { "Dyn" };
            version += if text[copied..].starts_with(in_word) && !is_optional { " " } else { "" };
        }
        version + &text[copied..]
    }
}

/// The T of a `T?`, and any other type as it is.
fn required<'t, 'a>(mut ty: &'t Type<'a>) -> &'t Type<'a> {
    while let TypeKind::Built(Head::Optional, [held]) = ty.kind {
        ty = held;
    }
    ty
}

/// In the order of the source.
fn inside<'a>(ty: &Type<'a>) -> Vec<&'a Type<'a>> {
    let mut inside: Vec<&Type<'a>> = match ty.kind {
        TypeKind::Built(_, parts) | TypeKind::Named(_, parts) | TypeKind::Imported(.., parts) => parts.iter().collect(),
        TypeKind::Record(fields) => fields.iter().map(|field| &field.value).collect(),
        TypeKind::Recursive(_, body) => vec![body],
    };
    inside.sort_by_key(|part| part.span.start);
    inside
}

/// A type and those inside it, at any depth.
fn all_within<'t, 'a>(ty: &'t Type<'a>) -> impl Iterator<Item = &'t Type<'a>> {
    let mut open = vec![ty];
    std::iter::from_fn(move || open.pop().inspect(|ty| open.extend(inside(ty))))
}
