//! The signature and the doc line of each predefined name.
//!
//! The doc line of a function that does not take constant time ends with its cost, as in `Cost: linear.`

use gradvm_runtime::builtins::{BuiltinId, Dialect};
use gradvm_runtime::types::Types;

use super::{Declaration, declarations};

/// The names that the checker types itself: topic, signature and doc line.
const INTRINSICS: [(&str, &str, &str); 20] = [
    ("Any value", "string[A](value : A) : String", "The text that `write` would write. Cost: linear."),
    (
        "Any value",
        "type_of(value : Dyn) : String",
        "`\"Int\"`, `\"Array\"`, `\"Record\"` and so on, or a variant's type.",
    ),
    ("Any value", "length[A](value : A) : Int", "The number of elements, entries or code points."),
    ("Any value", "ref[A](value : A) : Ref[A]", "A new cell."),
    ("Any value", "get[A](cell : Ref[A]) : A", "What the cell holds."),
    ("Any value", "set[A](cell : Ref[A], value : A) : Unit", "Replaces what the cell holds."),
    ("Arrays", "array[A](n : Int, x : A) : Array[A]", "A new array that holds x n times. Cost: size of the result."),
    ("Arrays", "push[A](xs : Array[A], x : A) : Unit", "Adds x at the end."),
    ("Arrays", "pop[A](xs : Array[A]) : A", "Takes out the last element and gives it; an error if there is none."),
    ("Maps", "has[K, V](m : Map[K, V], key : K) : Bool", "Whether the map has the key. Cost: size of `key`."),
    (
        "Maps",
        "remove[K, V](m : Map[K, V], key : K) : Bool",
        "Takes out the key's entry, and says if there was one. Cost: size of `key`.",
    ),
    ("Maps", "entries[K, V](m : Map[K, V]) : Array[(K, V)]", "A new array of each key with its value. Cost: linear."),
    ("Maths", "min[A](a : A, b : A) : A", "The lesser of two Ints or two Floats, ignoring one NaN."),
    ("Maths", "max[A](a : A, b : A) : A", "The greater of two Ints or two Floats, ignoring one NaN."),
    ("Maths", "number[A](x : A) : Float", "An Int or a Float, as a Float."),
    ("Maths", "abs[A](a : A) : A", "The absolute value of an Int or a Float."),
    ("Errors", "raise[A](value : Dyn) : A", "An error that carries the value to the nearest `try`."),
    (
        "Errors",
        "reraise[A](error : Error) : A",
        "Sends on an error that `catch` got, as if it had not been caught. Cost: linear.",
    ),
    (
        "Input and output",
        "print[A](value : A) : Unit",
        "Writes the value and a newline. A String has no quotes. Cost: linear.",
    ),
    ("Input and output", "write[A](value : A) : Unit", "Like `print`, without the newline. Cost: linear."),
];

pub struct Entry {
    #[cfg_attr(not(test), expect(dead_code, reason = "only the manual is arranged by topic"))]
    pub topic: &'static str,
    pub signature: String,
    pub doc: String,
}

impl Entry {
    pub fn name(&self) -> &str {
        self.signature.trim_start_matches("type ").split(['[', '(', ' ']).next().unwrap_or_default()
    }

    pub fn is_type(&self) -> bool {
        self.signature.starts_with("type ")
    }

    pub fn is_method(&self) -> bool {
        self.name().contains('.')
    }
}

pub fn builtin_entry(id: BuiltinId) -> Entry {
    let (builtin, types) = (id.get(), Types::default());
    let params: Vec<_> = builtin.params.iter().map(|&(name, ty)| format!("{name} : {}", types.show(ty))).collect();
    let signature = format!("{}({}) : {}", builtin.name, params.join(", "), types.show(builtin.result));
    Entry { topic: id.topic(), signature, doc: builtin.doc.into() }
}

fn template_entry(Declaration { text, range, .. }: Declaration) -> Entry {
    let mut paragraphs = text[..range.start].rsplit("\n\n");
    let doc: Vec<_> = paragraphs.next().unwrap().lines().filter_map(|line| line.strip_prefix("## ")).collect();
    let topic = paragraphs.filter(|text| !text.contains('\n')).find_map(|line| line.strip_prefix("# ")).unwrap();
    // A default has its `=` inside the parentheses.
    let text = text[range].trim_start_matches("let ");
    let is_outside = |&(at, _): &(usize, &str)| text[..at].matches('(').count() == text[..at].matches(')').count();
    let signature = &text[..text.match_indices(" =").find(is_outside).unwrap().0];
    Entry { topic, signature: signature.into(), doc: doc.join(" ") }
}

/// Every name that a `.grad` file starts with.
pub fn entries() -> Vec<Entry> {
    let intrinsics =
        INTRINSICS.map(|(topic, signature, doc)| Entry { topic, signature: signature.into(), doc: doc.into() });
    let declared = BuiltinId::all(Dialect::Grad).map(builtin_entry).chain(declarations().map(template_entry));
    intrinsics.into_iter().chain(declared).filter(|entry| !entry.signature.starts_with(['#', '_'])).collect()
}
