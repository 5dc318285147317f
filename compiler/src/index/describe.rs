//! The type and the documentation of what is at a place.

use std::sync::LazyLock;

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId, Types};

use super::{Completion, Entity, Index, Kind, before_word, is_in_word, place_after, up_to};
use crate::check::is_private;
use crate::library::{self, entry};
use crate::source::Sources;
use crate::syntax::{Intrinsic, Place};
use crate::{grad, grift};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Description {
    pub span: Span,
    /// `name : type` for a name, and the type alone for any other expression.
    pub signature: String,
    pub doc: Option<String>,
}

impl Index {
    /// The name at `offset`, or else the innermost expression. Blank space and comments have nothing to show.
    pub fn describe(&self, offset: u32, sources: &Sources, types: &Types) -> Option<Description> {
        let file = sources.get(self.file);
        if let Some((span, entity)) = self.name_at(offset, sources) {
            return describe_name(span, entity, sources, types);
        }
        let before = up_to(&file.text, offset);
        let after = &file.text[before.len()..];
        let next = after.chars().next()?;
        let holders = self.expressions.iter().rev().filter(|(span, _)| span.start <= offset && offset < span.end);
        let &(span, ty) = holders.min_by_key(|(span, _)| span.end - span.start)?;
        let is_literal = ty == TypeId::STRING || ty == TypeId::CHAR;
        let is_blank = || {
            next.is_whitespace()
                || place_after(&file.text[..before.len() + next.len_utf8()], file.dialect) == Place::Text
        };
        if !is_literal && is_blank() {
            return None;
        }
        // Grift's primitives are forms, so the checker never meets their names.
        let end = file.text.len() - after.trim_start_matches(|it| is_in_word(it, file.dialect)).len();
        let word = Span { start: before_word(before, file.dialect).len() as u32, end: end as u32, ..span };
        let primitive = (file.dialect == Dialect::Grift).then(|| describe_predefined(word, sources)).flatten();
        primitive.or_else(|| Some(Description { span, signature: types.show(ty), doc: None }))
    }
}

fn describe_name(span: Span, entity: Entity, sources: &Sources, types: &Types) -> Option<Description> {
    let name = sources.text(span);
    let signature = match (entity.kind, entity.ty) {
        (Kind::Module, _) => format!("module {}", entity.site.map_or(name, |site| &sources.get(site.file).name)),
        (Kind::Type, Some(ty)) if !matches!(types.head(ty), Head::Host(_) | Head::Parameter(..)) => {
            format!("type {} = {}", types.heading(name, ty), detail(entity, sources, types))
        }
        (Kind::Type, None) if Head::named(name).is_none() && entity.site.is_none() => return None,
        (Kind::Type, _) => format!("type {name}"),
        (_, Some(ty)) => format!("{name} : {}", types.show(ty)),
        (_, None) => return describe_predefined(span, sources),
    };
    Some(Description { span, signature, doc: doc(entity, sources) })
}

fn describe_predefined(span: Span, sources: &Sources) -> Option<Description> {
    let mut all = predefined(sources.get(span.file).dialect).iter();
    let found = all.find(|it| it.kind == Kind::Function && it.name == sources.text(span))?;
    Some(Description { span, signature: found.detail.clone(), doc: found.doc.clone() })
}

/// The type of a value, the definition of a type, or the file of a module.
pub(super) fn detail(entity: Entity, sources: &Sources, types: &Types) -> String {
    let ty = entity.ty.map(|ty| if entity.kind == Kind::Type { types.open_scheme(ty).1 } else { ty });
    match (entity.kind, ty) {
        (Kind::Type, Some(ty)) if matches!(types.head(ty), Head::Struct(_)) => {
            let names = types.struct_fields(ty).iter().map(|field| types.symbol_text(field.name));
            let fields = names.zip(types.fields(ty, 0)).filter(|(name, _)| !is_hidden(name, entity, sources));
            let fields: Vec<String> = fields.map(|(name, &ty)| format!("{name} : {}", types.show(ty))).collect();
            if fields.is_empty() { "struct".into() } else { format!("struct {{ {} }}", fields.join(", ")) }
        }
        (Kind::Type, Some(ty)) if matches!(types.head(ty), Head::Variant(_)) => {
            let cases = types.cases(ty).iter().map(|case| {
                let fields: Vec<String> = case.fields.iter().map(|&field| types.show(field)).collect();
                if fields.is_empty() { case.name.to_string() } else { format!("{}({})", case.name, fields.join(", ")) }
            });
            cases.collect::<Vec<_>>().join(" | ")
        }
        (_, Some(ty)) => types.show(ty),
        (_, None) => entity.site.map_or(String::new(), |site| sources.get(site.file).name.clone()),
    }
}

/// Whether a member with this name is one that the library keeps to itself.
pub(super) fn is_hidden(name: &str, entity: Entity, sources: &Sources) -> bool {
    is_private(name) && entity.site.is_some_and(|site| sources.is_library(site.file))
}

/// The comment lines right above a definition that starts its line.
pub(super) fn doc(entity: Entity, sources: &Sources) -> Option<String> {
    /// More than this before a name on its line is more than the start of a definition.
    const LONGEST_LEAD: usize = 200;
    let site = entity.site?;
    let file = sources.get(site.file);
    let before = file.text.get(..site.start as usize)?;
    let line_end = before.bytes().rev().take(LONGEST_LEAD).position(|byte| byte == b'\n')?;
    let (above, lead) = before.split_at(before.len() - line_end);
    let mut words = lead.split(|it: char| it.is_whitespace() || "([|".contains(it)).filter(|word| !word.is_empty());
    let opens = |word: &str| {
        matches!(word, "let" | "rec" | "var" | "and" | "type" | "declare" | "define") || word.ends_with('.')
    };
    // The type of a method comes before its name, with any parameters.
    let starts_method = entity.kind == Kind::Method && !lead.contains('=') && words.clone().next().is_some_and(opens);
    if !starts_method && !words.all(opens) {
        return None;
    }
    let marker = if file.dialect == Dialect::Grad { '#' } else { ';' };
    let lines = above.lines().rev().map(|line| line.trim_start_matches('\u{feff}').trim());
    let comments = lines.take_while(|line| line.starts_with(marker) && !line.starts_with("#!"));
    let texts = comments.map(|line| line.trim_start_matches(marker));
    let mut texts: Vec<&str> = texts.map(|text| text.strip_prefix(' ').unwrap_or(text)).collect();
    texts.reverse();
    (!texts.is_empty()).then(|| texts.join("\n"))
}

/// The functions, keywords and types that every file of a dialect has.
pub(super) fn predefined(dialect: Dialect) -> &'static [Completion] {
    fn item(name: &str, kind: Kind, detail: &str, doc: Option<&str>) -> Completion {
        Completion { name: name.into(), kind, detail: detail.into(), doc: doc.map(String::from) }
    }
    static GRAD: LazyLock<Vec<Completion>> = LazyLock::new(|| {
        let entries = entry::entries();
        let functions = entries.iter().filter(|it| !it.is_method()).map(|it| {
            item(it.name(), if it.is_type() { Kind::Type } else { Kind::Function }, &it.signature, Some(&it.doc))
        });
        let predefined = Head::PREDEFINED.iter().map(|head| head.constructor().name);
        let types = predefined.chain(["Error"]).chain(library::type_names()).map(|it| item(it, Kind::Type, "", None));
        functions.chain(types).chain(grad::KEYWORDS.map(|word| item(word, Kind::Keyword, "", None))).collect()
    });
    static GRIFT: LazyLock<Vec<Completion>> = LazyLock::new(|| {
        let primitives = grift::primitives().into_iter().filter(|(name, _)| !name.starts_with('#'));
        let functions = primitives.map(|(name, intrinsic)| match intrinsic {
            Intrinsic::Builtin(id) => {
                let entry = entry::builtin_entry(id);
                item(name, Kind::Function, &entry.signature, Some(entry.doc.as_str()).filter(|doc| !doc.is_empty()))
            }
            _ => {
                let params: Vec<&str> = intrinsic.params().iter().map(|param| param.0).collect();
                item(name, Kind::Function, &format!("({name} {})", params.join(" ")), None)
            }
        });
        let forms = grift::FORMS.map(|word| item(word, Kind::Keyword, "", grift::usage(word)));
        functions.chain(forms).chain(grift::TYPE_NAMES.map(|name| item(name, Kind::Type, "", None))).collect()
    });
    if dialect == Dialect::Grad { &GRAD } else { &GRIFT }
}
