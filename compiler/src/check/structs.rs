//! Structs: their literals, and the assignment of their fields.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{FieldDefault, Head, TypeId};

use super::inference::Clues;
use super::scope::Meaning;
use super::{Checker, Expect, invalid};
use crate::calculus::{Expr, Primitive};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Field, Name, Type};

impl<'a> Checker<'a, '_> {
    /// How to write a constructor whose one field is a record, as that of a Rust case with named fields is.
    pub(super) fn record_case_help(&self, name: &str, meaning: Option<Meaning>) -> Option<String> {
        let Meaning::Constructor { ty, case } = meaning? else { return None };
        // Within its own declaration, a variant has no cases yet.
        let [record] = self.types.cases(ty).get(usize::from(case))?.fields[..] else { return None };
        matches!(self.types.head(record), Head::Record(_)).then(|| {
            let fields = self.types.field_names(record).iter().map(|&it| format!("{} = …", self.types.symbol_text(it)));
            format!("`{name}` holds a record: write `{name}({{ {} }})`", Vec::from_iter(fields).join(", "))
        })
    }

    /// The internal name of the member that gives a field its default.
    pub(super) fn default_name(&self, field: &str) -> &'a str {
        self.arena.alloc_str(&format!("{field}="))
    }

    pub(super) fn struct_literal(
        &mut self,
        written: &Type<'a>,
        fields: &[Field<'a, syntax::Expr<'a>>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let (earlier_errors, scheme) = (self.errors.len(), self.resolve_name(written));
        let (count, ty) = (self.types.open_scheme(scheme).0.len(), self.types.open_scheme(scheme).1);
        let args: Vec<syntax::Expr<'a>> = fields.iter().map(|field| field.value).collect();
        if !matches!(self.types.head(ty), Head::Struct(_)) {
            if self.errors.len() == earlier_errors {
                let error = Diagnostic::new(written.span, format!("`{}` is not a struct", self.types.describe(ty)));
                let is_record = matches!(self.types.head(ty), Head::Record(_));
                self.report(
                    error.with_any_help(is_record.then(|| "a record is written without a name: `{ a = 1 }`".into())),
                );
            }
            self.inspect(&args);
            return invalid(span);
        }
        let found: Vec<Option<(usize, TypeId)>> =
            fields.iter().map(|field| self.require_field(ty, field.name)).collect();
        let params: Vec<TypeId> = found.iter().map(|found| found.map_or(TypeId::DYN, |(_, ty)| ty)).collect();
        // An alias may have other type parameters than its struct.
        let is_direct = self.types.open_scheme(scheme).0 == self.types.parts(ty);
        let mut clues = Clues::new(0, count, &if is_direct { self.expected_arguments(ty, expect) } else { Vec::new() });
        let early = self.gather_clues(&mut clues, (&params, ty), &args, expect);
        let ty = self.applied(scheme, 0, &clues.types(), span);
        let types = self.types.fields(ty, 0).to_vec();
        if ty == TypeId::DYN || found.contains(&None) {
            args.iter().zip(early).filter(|(_, early)| early.is_none()).for_each(|(arg, _)| _ = self.infer(arg));
            return invalid(span);
        }
        let indexes: Vec<usize> = found.into_iter().flatten().map(|(index, _)| index).collect();
        let mut values = Vec::new();
        for ((field, early), &index) in fields.iter().zip(early).zip(&indexes) {
            values.push((
                index,
                self.in_field(field, |checker| match early {
                    Some(value) => checker.coerce(value, types[index]),
                    None => checker.check(&field.value, types[index]),
                }),
            ));
        }
        let (absent, mut missing) = ((0..types.len()).filter(|index| !indexes.contains(index)), Vec::new());
        for index in absent {
            let name = self.types.symbol_text(self.types.struct_fields(ty)[index].name).to_owned();
            match self.field_default(ty, index, &name, span) {
                Some(value) => values.push((index, self.coerce(value, types[index]))),
                None if self.types.struct_fields(ty)[index].default != FieldDefault::None => {
                    let error =
                        Diagnostic::new(span, format!("the default of the field `{name}` is out of scope here"));
                    return self.report(
                        error.with_help("give the field; like any definition, a default sees only those before it"),
                    );
                }
                None => missing.push(name),
            }
        }
        if !missing.is_empty() {
            let fields = if missing.len() == 1 { "field" } else { "fields" };
            let message = format!("`{}` needs the {fields} `{}`", self.types.kind_name(ty), missing.join("`, `"));
            let help = "a field may be left out if it is declared with a default, as in `name : String? = ()`";
            return self.report(Diagnostic::new(span, message).with_help(help));
        }
        self.in_order(Primitive::NewStruct, values, ty, span)
    }

    fn field_default(&mut self, ty: TypeId, index: usize, name: &str, span: Span) -> Option<Expr<'a>> {
        (self.types.struct_fields(ty)[index].default != FieldDefault::None).then_some(())?;
        let name = self.default_name(name);
        let meaning = self.member_named(ty, name)?;
        let function = self.instance(meaning, name, self.types.parts(ty).to_vec(), span);
        Some(self.call_of(function, &[], span))
    }

    /// `subject.name := value`.
    pub(super) fn set_field(
        &mut self,
        subject: &syntax::Expr<'a>,
        name: Name<'a>,
        value: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let place = subject.span.to(name.span);
        if self.is_module(subject) {
            self.infer(value);
            let error = Diagnostic::new(place, "a member of a module cannot be assigned");
            return self.report(error.with_help("only its own code can assign its `var`s"));
        }
        let (end, subject) = (subject.span.end, self.infer_present(subject));
        self.note_member(subject.ty, end, name);
        match self.types.head(subject.ty) {
            Head::Dyn => return self.dyn_assignment(subject, name, value, span),
            Head::Host(_) => return self.host_assignment(subject, name, value, span),
            Head::Record(_) => {
                let help = format!(
                    "`{{ r with {} = … }}` makes a changed copy of a record, and a `struct` can be changed in place",
                    name.text
                );
                self.report(Diagnostic::new(place, "a field of a record cannot be assigned").with_help(help));
            }
            _ => {
                if let Some((index, ty)) = self.require_field(subject.ty, name) {
                    let value = self.check(value, ty);
                    return self.primitive(Primitive::SetField(index as u8), &[subject, value], TypeId::UNIT, span);
                }
            }
        }
        self.infer(value);
        invalid(span)
    }
}
