//! What a decoder needs to know of a type, worked out once.

use std::cell::Cell;
use std::sync::Arc;

use hashbrown::HashMap;

use super::Format;
use crate::layout::{Layout, MAX_SLOTS};
use crate::types::{FieldDefault, Head, Literal, TypeId, Types};

pub struct Plan {
    pub(super) format: Format,
    pub(crate) root: Want,
    /// One for each type that the root leads to.
    nodes: Vec<(TypeId, Form)>,
}

/// A node of the plan, or an optional of it.
#[derive(Clone, Copy)]
pub(crate) struct Want {
    node: u32,
    /// With the `?`, if it has one.
    pub whole_type: TypeId,
    pub is_optional: bool,
}

pub(crate) enum Form {
    Int,
    Float,
    Bool,
    Char,
    String,
    Unit,
    /// Also a type parameter, which only the checker meets.
    Dyn,
    Array(Want),
    /// With the type of its keys.
    Map(TypeId, Want),
    Tuple(Product),
    /// A record or a struct.
    Object(Product),
    Variant(Names, Box<[Product]>),
}

/// A tuple, a record, a struct or one case of a variant.
pub struct Product {
    pub ty: TypeId,
    pub case: u16,
    pub layout: Layout,
    /// That of a case.
    pub(crate) name: Box<str>,
    pub(crate) fields: Box<[Field]>,
    pub(crate) names: Names,
    /// The field that last came first in an object, and then the one that last followed each.
    pub(crate) successors: Box<[Cell<u16>]>,
}

pub(crate) struct Field {
    /// Empty unless the fields have names.
    pub name: Box<str>,
    pub want: Want,
    pub fallback: Fallback,
}

/// What a field is when the data leaves it out.
pub(crate) enum Fallback {
    None,
    /// It has a default, which only running code could give.
    Computed,
    Literal(Arc<Literal>),
}

impl Field {
    pub fn is_needed(&self) -> bool {
        matches!(self.fallback, Fallback::None | Fallback::Computed)
    }

    /// What a message about its absence ends with.
    pub fn about_default(&self) -> &'static str {
        match self.fallback {
            Fallback::Computed => {
                "; the field's default is computed, and decoding can only fill in one that is all literals"
            }
            _ => "",
        }
    }
}

/// The numbers of fields or cases, by their names.
pub(crate) type Names = HashMap<Box<str>, u16>;

fn numbered<'a>(names: impl Iterator<Item = &'a str>) -> Names {
    names.enumerate().filter(|(_, name)| !name.is_empty()).map(|(at, name)| (name.into(), at as u16)).collect()
}

impl Plan {
    /// The error says why the format has no values of this type.
    pub fn new(types: &Types, format: Format, ty: TypeId) -> Result<Plan, String> {
        let mut planner = Planner { types, found: Vec::new(), numbers: HashMap::new() };
        let mut plan = Plan { format, root: planner.want(ty), nodes: Vec::new() };
        while let Some(&ty) = planner.found.get(plan.nodes.len()) {
            plan.nodes.push((ty, planner.form(ty)?));
        }
        let row = plan.element(plan.root).filter(|row| !row.is_optional);
        let is_table = row.and_then(|row| plan.element(row)).is_some_and(|cell| plan.ty(cell) == TypeId::STRING);
        match (format, row.map(|row| plan.form(row))) {
            (Format::Json, _) | (Format::Csv, Some(Form::Dyn)) => {}
            (Format::CsvCells, _) if is_table => {}
            (Format::Csv, Some(Form::Object(row))) => {
                if let Some(field) = row.fields.iter().find(|field| !plan.fits_a_cell(field.want)) {
                    let ty = types.describe(plan.ty(field.want));
                    return Err(format!("the field `{}` has the type `{ty}`, which a cell cannot hold", field.name));
                }
            }
            _ => return Err("a row must be a record or a struct; `parse_csv` gives arrays of Strings".into()),
        }
        Ok(plan)
    }

    /// A measure of the work of making it.
    pub fn size(&self) -> usize {
        let size = |form: &Form| match form {
            Form::Tuple(product) | Form::Object(product) => product.fields.len(),
            Form::Variant(_, cases) => cases.iter().map(|case| 1 + case.fields.len()).sum(),
            _ => 1,
        };
        self.nodes.iter().map(|(_, form)| size(form)).sum()
    }

    /// That of the node, which is never an optional.
    #[inline(always)]
    pub(crate) fn ty(&self, want: Want) -> TypeId {
        self.nodes[want.node as usize].0
    }

    #[inline(always)]
    pub(crate) fn form(&self, want: Want) -> &Form {
        &self.nodes[want.node as usize].1
    }

    pub(crate) fn element(&self, array: Want) -> Option<Want> {
        if let Form::Array(element) = *self.form(array) { Some(element) } else { None }
    }

    fn fits_a_cell(&self, want: Want) -> bool {
        match self.form(want) {
            Form::Array(_) | Form::Map(..) | Form::Tuple(_) | Form::Object(_) => false,
            Form::Variant(_, cases) => cases.iter().any(|case| case.fields.is_empty()),
            _ => true,
        }
    }
}

struct Planner<'a> {
    types: &'a Types,
    /// By the numbers of their nodes.
    found: Vec<TypeId>,
    numbers: HashMap<TypeId, u32>,
}

impl Planner<'_> {
    fn want(&mut self, ty: TypeId) -> Want {
        let required = self.types.required(ty);
        let node = *self.numbers.entry(required).or_insert_with(|| {
            self.found.push(required);
            self.found.len() as u32 - 1
        });
        Want { node, whole_type: ty, is_optional: required != ty }
    }

    fn form(&mut self, ty: TypeId) -> Result<Form, String> {
        let (types, parts) = (self.types, self.types.parts(ty));
        Ok(match types.head(ty) {
            Head::Int => Form::Int,
            Head::Float => Form::Float,
            Head::Bool => Form::Bool,
            Head::Char => Form::Char,
            Head::String => Form::String,
            Head::Unit => Form::Unit,
            Head::Dyn | Head::Parameter(..) => Form::Dyn,
            Head::Array => Form::Array(self.want(parts[0])),
            Head::Map => match types.head(parts[0]) {
                Head::String | Head::Int | Head::Char | Head::Dyn | Head::Parameter(..) => {
                    Form::Map(parts[0], self.want(parts[1]))
                }
                _ => {
                    let key = types.describe(parts[0]);
                    return Err(format!("the keys of a decoded map are Strings, Ints or Chars, and not `{key}`"));
                }
            },
            Head::Tuple => Form::Tuple(self.product(ty, 0)?),
            Head::Record(_) | Head::Struct(_) => Form::Object(self.product(ty, 0)?),
            Head::Variant(_) => {
                let cases = (0..types.cases(ty).len()).map(|case| self.product(ty, case));
                let cases: Box<[Product]> = cases.collect::<Result<_, _>>()?;
                Form::Variant(numbered(cases.iter().map(|case| &*case.name)), cases)
            }
            _ => return Err(format!("no data can be decoded as `{}`", types.describe(ty))),
        })
    }

    fn product(&mut self, ty: TypeId, case: usize) -> Result<Product, String> {
        let types = self.types;
        if types.fields(ty, case).len() + 1 >= MAX_SLOTS {
            return Err("a type has too many fields to be decoded".into());
        }
        let fields = types.fields(ty, case).iter().enumerate().map(|(at, &field)| Field {
            name: types.name_of_field(ty, at).map_or("", |name| types.symbol_text(name)).into(),
            want: self.want(field),
            fallback: match types.struct_fields(ty).get(at).map(|field| &field.default) {
                Some(FieldDefault::Literal(literal)) if literal.fits(types, field) => {
                    Fallback::Literal(literal.clone())
                }
                Some(FieldDefault::Literal(_) | FieldDefault::Computed) => Fallback::Computed,
                _ if types.holds_unit(field) => Fallback::Literal(Arc::new(Literal::UNIT)),
                _ => Fallback::None,
            },
        });
        let fields: Box<[Field]> = fields.collect();
        Ok(Product {
            ty,
            case: case as u16,
            layout: Layout::of_fields(types, ty, case),
            name: types.cases(ty).get(case).map_or("".into(), |case| case.name.clone()),
            names: numbered(fields.iter().map(|field| &*field.name)),
            successors: (0..=fields.len()).map(|next| Cell::new(next as u16)).collect(),
            fields,
        })
    }
}
