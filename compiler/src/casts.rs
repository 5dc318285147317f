//! Finds every cast of a program and classes it as safe, unsafe or inadmissible, as the paper's Section 3 does.

use std::cmp::Reverse;

use gradvm_runtime::label::{Label, Labels};
use gradvm_runtime::types::{Descent, Head, Obstacle, PartRole, Subtyping, Symbol, TypeId, Types};
use hashbrown::HashSet;

use crate::calculus::{Expr, ExprKind, Primitive};

/// The innermost steps of a path that a reason spells out.
const LONGEST_PATH: usize = 4;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Safety {
    /// It is never blamed.
    Safe,
    /// It may be blamed.
    Unsafe,
    /// Its types are not consistent, so the program is rejected.
    Inadmissible,
}

impl Safety {
    pub const ALL: [Safety; 3] = [Safety::Safe, Safety::Unsafe, Safety::Inadmissible];

    pub fn name(self) -> &'static str {
        match self {
            Safety::Safe => "safe",
            Safety::Unsafe => "unsafe",
            Safety::Inadmissible => "inadmissible",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Written,
    /// The checker put it where two types meet.
    Inserted,
    /// It is a part of an operation on a Dyn: a call, a field or an element.
    Implied,
}

impl Origin {
    pub fn name(self) -> &'static str {
        match self {
            Origin::Written => "written",
            Origin::Inserted => "inserted",
            Origin::Implied => "implied",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Type(TypeId),
    /// Any tuple that has this field.
    TupleWith(u16),
    /// Any record that has this field.
    RecordWith(Symbol),
    /// An array or a map, or a String unless it is written to.
    Collection {
        written: bool,
    },
}

impl Target {
    pub fn show(self, types: &Types) -> String {
        match self {
            Target::Type(ty) => types.show(ty),
            Target::TupleWith(field) => format!("({}...)", "Dyn, ".repeat(usize::from(field) + 1)),
            Target::RecordWith(field) => format!("{{ {} : Dyn, ... }}", types.symbol_text(field)),
            Target::Collection { written: true } => "Array[Dyn] or Map[Dyn, Dyn]".to_string(),
            Target::Collection { written: false } => "Array[Dyn], Map[Dyn, Dyn] or String".to_string(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cast {
    pub label: Label,
    pub from: TypeId,
    pub to: Target,
    pub origin: Origin,
}

/// A class, and the grounds for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verdict {
    pub class: Safety,
    pub reason: String,
}

/// The casts of [`Checked::labelled`](crate::Checked), in the order of the source, each before those inside it.
pub fn find(labelled: &[Expr], types: &mut Types, labels: &Labels) -> Vec<Cast> {
    // The checker finishes inner expressions first, and may check one piece of source twice.
    let mut seen = HashSet::new();
    let casts = labelled.iter().rev().filter_map(|expr| cast_at(expr, types, labels));
    let mut casts: Vec<Cast> = casts.filter(|&cast| seen.insert(cast)).collect();
    casts.sort_by_key(|cast| {
        let span = labels.get(cast.label).span;
        (span.file, span.start, Reverse(span.end))
    });
    casts
}

fn cast_at(expr: &Expr, types: &mut Types, labels: &Labels) -> Option<Cast> {
    let (operand, label, to, origin) = match expr.kind {
        ExprKind::Cast { value, label } => {
            // An inserted cast has no text of its own.
            let origin = if labels.get(label).span == value.span { Origin::Inserted } else { Origin::Written };
            (value, label, Target::Type(expr.ty), origin)
        }
        ExprKind::CallDyn { callee, args, label } => {
            let params: Vec<TypeId> = args.iter().map(|arg| arg.ty).collect();
            (callee, label, Target::Type(types.function(&params, TypeId::DYN)), Origin::Implied)
        }
        ExprKind::Primitive(Primitive::DynField(field, label), [tuple]) => {
            (tuple, label, Target::TupleWith(field), Origin::Implied)
        }
        ExprKind::Primitive(Primitive::DynAccess(access, label), [container, ..]) => {
            let head = access.container();
            (container, label, Target::Type(types.intern(head, &[TypeId::DYN])), Origin::Implied)
        }
        ExprKind::Primitive(primitive, [subject, ..]) => {
            let (label, to) = match primitive {
                Primitive::DynRecordField(field, label)
                | Primitive::DynRecordUpdate(field, label)
                | Primitive::DynSetField(field, label) => (label, Target::RecordWith(field)),
                Primitive::DynIndex(label)
                | Primitive::DynLength(label)
                | Primitive::DynTurns(label)
                | Primitive::DynElements(label) => (label, Target::Collection { written: false }),
                Primitive::DynSetIndex(label) => (label, Target::Collection { written: true }),
                _ => return None,
            };
            (subject, label, to, Origin::Implied)
        }
        _ => return None,
    };
    // An expression with an error has the type Dyn only so that checking can go on.
    let is_error = matches!(operand.kind, ExprKind::Undefined) && operand.ty == TypeId::DYN;
    (!is_error).then_some(Cast { label, from: operand.ty, to, origin })
}

/// What the types alone say of a cast.
pub fn classify(from: TypeId, to: Target, relation: Subtyping, types: &Types) -> Verdict {
    let (class, reason) = match to {
        Target::TupleWith(field) => (Safety::Unsafe, format!("the value may not be a tuple that has field .{field}")),
        Target::RecordWith(field) => {
            (Safety::Unsafe, format!("the value may not be a record that has the field `{}`", types.symbol_text(field)))
        }
        Target::Collection { .. } => (Safety::Unsafe, "the value may not be a collection that allows this".to_string()),
        Target::Type(to) => {
            if let Some(conflict) = types.consistency_obstacle(from, to) {
                let (place, from, to) = describe(&conflict, types);
                (Safety::Inadmissible, format!("{place} has type `{from}`, which is not consistent with `{to}`"))
            } else if let Some(obstacle) = types.subtyping_obstacle(relation, from, to) {
                (Safety::Unsafe, why_unsafe(&obstacle, types))
            } else {
                (Safety::Safe, format!("`{}` is a subtype of `{}`", types.show(from), types.show(to)))
            }
        }
    };
    Verdict { class, reason }
}

/// The verdict on a cast that [`flow::prove`](crate::flow::prove) clears.
pub fn proved(held: TypeId, types: &Types) -> Verdict {
    let reason = format!("flow analysis finds that only values that fit `{}` get here", types.show(held));
    Verdict { class: Safety::Safe, reason }
}

fn why_unsafe(obstacle: &Obstacle, types: &Types) -> String {
    let (place, from, to) = describe(obstacle, types);
    if obstacle.to == TypeId::DYN {
        return format!("{place} goes from `{from}` into `Dyn`, which wf1 subtyping never counts as safe");
    }
    if types.present(obstacle.from).is_some() {
        return format!("{place} is a `{from}`, and may not fit `{to}`");
    }
    let reason = format!("{place} comes from `Dyn` and may not fit `{to}`");
    match obstacle.path.iter().find(|descent| descent.grounded) {
        Some(descent) => format!("{reason}, because `{}` enters `Dyn` at its ground type", types.show(descent.whole)),
        None => reason,
    }
}

/// The place, as in `argument 1 of the result`, and the two types.
fn describe(obstacle: &Obstacle, types: &Types) -> (String, String, String) {
    let mut steps: Vec<String> =
        obstacle.path.iter().rev().take(LONGEST_PATH).map(|descent| name_part(descent, types)).collect();
    match obstacle.path.len() {
        0 => steps.push("the value".into()),
        length if length > LONGEST_PATH => steps.push(format!("a part at depth {}", length - LONGEST_PATH)),
        _ => {}
    }
    (steps.join(" of "), types.show(obstacle.from), types.show(obstacle.to))
}

fn name_part(descent: &Descent, types: &Types) -> String {
    let access = if descent.inward { "written" } else { "read" };
    match types.role(descent.whole, descent.part) {
        _ if types.head(descent.whole).declaration().is_some() => {
            match types.field_of_member(descent.whole, descent.part) {
                Some(field) => match types.name_of_field(descent.whole, field) {
                    Some(name) => format!("the {access} field .{}", types.symbol_text(name)),
                    None => format!("field .{field}"),
                },
                None => "a type argument".into(),
            }
        }
        PartRole::Argument => format!("argument {}", descent.part + 1),
        PartRole::Result if types.head(descent.whole) == Head::Generator => "a given value".into(),
        PartRole::Result => "the result".into(),
        PartRole::Field => match types.field_names(descent.whole).get(descent.part) {
            Some(&name) => format!("field .{}", types.symbol_text(name)),
            None => format!("field .{}", descent.part),
        },
        PartRole::Element => format!("a {access} element"),
        PartRole::Key => format!("a {access} key"),
        PartRole::Value => format!("a {access} value"),
    }
}
