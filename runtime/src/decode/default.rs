//! The value of a field that the data leaves out.

use super::{BuildTyped, Fallback, Field, Form, Plan, Product, Want, absent};
use crate::builtins::Scalar;
use crate::fault::Fault;
use crate::types::{Literal, TypeId};

const FITS: &str = "the plan keeps only the literals that fit their types";

impl Plan {
    /// `None` if the field may not be left out.
    pub(crate) fn fall_back<B: BuildTyped>(&self, machine: &mut B, field: &Field) -> Result<Option<B::Value>, Fault> {
        match &field.fallback {
            Fallback::None | Fallback::Computed => Ok(None),
            Fallback::Literal(literal) => self.make(machine, literal, field.want).map(Some),
        }
    }

    fn make<B: BuildTyped>(&self, machine: &mut B, literal: &Literal, want: Want) -> Result<B::Value, Fault> {
        let value = match (literal, self.form(want)) {
            (Literal::Scalar(Scalar::Unit), _) if want.is_optional => return absent(machine, want),
            (_, Form::Dyn) => return untyped(machine, literal).map(|value| machine.dynamic(value)),
            (Literal::Scalar(scalar), _) => machine.plain(lend(scalar))?,
            (Literal::Array(elements), &Form::Array(element)) => {
                let elements = elements.iter().map(|it| self.make(machine, it, element));
                let elements = elements.collect::<Result<Vec<_>, _>>()?;
                machine.typed_array(self.ty(want), &elements)?
            }
            (Literal::Map(entries), &Form::Map(key_type, held)) => {
                let entries = entries.iter().map(|(key, value)| {
                    let key = match key_type {
                        TypeId::DYN => machine.scalar(lend(key)).map(|key| machine.dynamic(key))?,
                        _ => machine.plain(lend(key))?,
                    };
                    Ok([key, self.make(machine, value, held)?])
                });
                let entries = entries.collect::<Result<Vec<_>, Fault>>()?;
                machine.typed_map(self.ty(want), &entries)?.expect(FITS)
            }
            (Literal::Tuple(parts), Form::Tuple(tuple)) => self.make_product(machine, tuple, parts.iter())?,
            (Literal::Fields(given), Form::Object(object)) => {
                let part = |field: &Field| &given.iter().find(|it| it.0 == field.name).expect(FITS).1;
                self.make_product(machine, object, object.fields.iter().map(part))?
            }
            (Literal::Case(name, parts), Form::Variant(names, cases)) => {
                self.make_product(machine, &cases[usize::from(names[name])], parts.iter())?
            }
            _ => unreachable!("{FITS}"),
        };
        self.wrap(machine, want, value)
    }

    fn make_product<'l, B: BuildTyped>(
        &self,
        machine: &mut B,
        product: &Product,
        parts: impl Iterator<Item = &'l Literal>,
    ) -> Result<B::Value, Fault> {
        let fields = parts.zip(&product.fields).map(|(part, field)| self.make(machine, part, field.want));
        let fields = fields.collect::<Result<Vec<_>, _>>()?;
        machine.product(product, &fields)
    }
}

/// The content of a Dyn.
fn untyped<B: BuildTyped>(machine: &mut B, literal: &Literal) -> Result<B::Value, Fault> {
    match literal {
        Literal::Scalar(scalar) => machine.scalar(lend(scalar)),
        Literal::Array(elements) => {
            let elements = elements.iter().map(|it| untyped(machine, it)).collect::<Result<Vec<_>, _>>()?;
            machine.array(&elements)
        }
        Literal::Map(entries) if entries.is_empty() => machine.map(&[]),
        _ => unreachable!("{FITS}"),
    }
}

fn lend<'a>(scalar: &'a Scalar<'_>) -> Scalar<'a> {
    if let Scalar::Text(text) = scalar { Scalar::Text((&**text).into()) } else { scalar.clone() }
}
