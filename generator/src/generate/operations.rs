//! The operations of [sweeps](super::sweeps), as the bodies of functions.

use crate::types::{Head, Type};

pub type Operations = &'static [&'static [&'static str]];

/// `element` is what storage holds.
pub fn on(head: Head, element: &Type) -> Operations {
    match head {
        Head::Int => &[INT, CARRYING],
        Head::Float => &[FLOAT, CARRYING],
        Head::String => &[STRING],
        Head::Ref => &[REF],
        Head::Array if element.is_ordered() => &[ARRAY, ORDERED_ARRAY],
        Head::Array => &[ARRAY],
        Head::Map => &[MAP],
        Head::Struct(_) => &[STRUCT],
        _ => &[DYN, CARRYING],
    }
}

/// The second is as the generator's own types have it.
pub const STRUCTS: &str = "type Plain = struct { a, b : Int = 0 }\ntype Cell[A] = struct { a : A, b : Int = 0 }";

pub const METHODS: &str = "type Mute[A] = struct { a : A }
type Fault[A] = struct { message : A }
let Cell[A].to_string(self) = \"<{self.a}>\"
let Cell[A].<(self, other : Cell[A]) : Bool = self.b < other.b
let Cell[A].+(self, other : Cell[A]) : Cell[A] = Cell { a = other.a, b = self.b + other.b }
let Shape.to_string(self) = \"a shape\"
let Shape.<(self, other : Shape) : Bool = self = Dot && other != Dot
let Shape.+(self, other : Shape) : Shape = other
let Shape.pair(self, other, n : Int = 1) = (other, n)
let Cell[A].pair(self, other : A, n : Int = 2) : (A, Int) = (other, self.b + n)";

pub const WITH_METHODS: Operations = &[&[
    "raise(x)",
    "do for e in [{ message = x }, Fault { message = x }, (Fault { message = 1 } : Fault[Dyn])] do
        write(try raise(e) catch error => error.kind end)
    end end",
    "x.pair(y)",
    "x.pair(y, i)",
    "x + y",
    "(x < y, x >= y)",
    "(y > x, y <= y)",
    "(Cell { a = x }, 1) < ((Cell { a = y } : Dyn), 2)",
    "([x], 1) <= ([y], 2)",
    "sorted([x, y])",
    "(string(x), \"{y:>4}\")",
    "(Cell { a = x }, string(Mute { a = x }), string((Mute { a = 1 } : Mute[Dyn])), string(Nil))",
    "((i, 1) : Dyn) < x",
]];

/// What [`CARRYING`] needs, after the type `T` has been declared.
pub const CARRIERS: &str = "var kept : T = xs[0]\nlet same(a : T) : T = a";

/// These take `x` and `y` of any type `T` through variables, calls and storage.
const CARRYING: &[&str] = &[
    "do var a = x; let b = a; a := y; (a, b, array(2, x), [x, y]) end",
    "do var a = x; let change() = (a := y); change(); a end",
    "do let r = ref(x); let a = [x, x]; set(r, y); a[0] := y; a[bit_and(i, 1)] := y; push(a, y); insert(a, 1, x); (r, a) end",
    "do let m = [x: y]; (m[x], remove(m, x), m) end",
    "do let m : Map[T, T] = [:]; try has(m, x) catch e => report(e) end; remove(m, x) end",
    "([:] : Map[T, T])[x]",
    "do kept := x; kept end",
    "do let c = Cell { a = x }; let p = Plain { a = x }; write((c.a, p.a)); c.a := y; p.a := y; (c, p) end",
    "do let c = (Cell { a = x } : Cell[Dyn]); write(c.a); c.a := y; c end",
    "do let o : T? = if i < 100 then () else x; (o ?? y, (o : Dyn), lookup([1: x], bit_and(i, 1))) end",
    "do let g = generator[T](fun (give) => do give(x); give(y) end); write(next(g)); for a in g do write(a) end end",
    "do write(same(x)); same(y) end",
    "do let f = fun (a : T) => (a, y); write(f(x)); f(y) end",
    "do let f = ((fun (a : Dyn) : T => a) : (T) -> T); write(f(x)); f(y) end",
    "((fun (a : T) : (T, Int) => (a, i))(x) : Dyn)",
    "((((fun (a : Shape) => a) : Dyn) : (T) -> Dyn)(x) : Bool)",
    "do let rec f(n : Int) : T = if n = 0 then x else g(n - 1) and g(n : Int) : T = if n = 0 then y else f(n - 1); f(3) end",
];

const INT: &[&str] = &[
    "(x + 7, x + y, x - y)",
    "(x * 3, x * y, x * y + i)",
    "(x / 4, x % 8, bit_xor(x, 5), float(x), -x, x / y)",
    "(wrapping_add(x, y), wrapping_sub(x, y), wrapping_mul(x, y), wrapping_add(x, 9), x < y)",
    "(if x = y then 1 else 0, if x != y then 1 else 0, if x < y then 1 else 0, if x <= y then 1 else 0)",
    "(if x = 1 then 1 else 0, if x != 1 then 1 else 0, if x < 1 then 1 else 0, if x >= 1 then 1 else 0)",
    "match x with | 0 => 1 | 1 | 2 => 2 | 3 => 3 | 4 => 4 | 5 => 5 | 6 => 6 | 7 => 7 | 8 => 8 | -6 => 9 | 32768 => 10 | _ => 0 end",
];

const FLOAT: &[&str] = &[
    "(x + y, x - y, x * y, x / y, x % y, x < y)",
    "(x + 0.5, x * 3.0, x / 3.0, 1.0 - x, 1.0 / x, y + x * y, y - x * x)",
    "(sqrt(x), floor(x), fixed(x, 2), int(x))",
    "(if x = y then 1 else 0, if x < y then 1 else 0, if x <= y then 1 else 0)",
    "(max_of([(x, 1), (y, 2)]), min_by_key([x, y], fun (a : Float) => [a]), sorted([(x : Dyn), (y : Dyn), (0.5 : Dyn)]))",
    "(sorted(xs), min_of([x, y, 1.0]), max_of([x, y, 1.0]), sort_by_key([x, y, 1.0], fun (a : Float) => (-a, 1)))",
];

const STRING: &[&str] = &[
    "(length(x), x[i], x[i / 2], y[i], x[length(x) - 1 - i])",
    "(substring(x, i, i + 9), substring(y, i / 2, i), substring(x, length(x) - i, 999))",
    "(find_from(x, \"a\", i), find_from(x, \"λ\", i / 2), find_from(x, \"\", i), find_from(x, y, i))",
    "(find(x, y), find_last(x, \"a\"), find_from(x, substring(x, i, i + 3), i - 2))",
    "do let s = x + y; (length(s), s[i], (\"λ\" + s)[i], (s + \"é\")[length(s)]) end",
    "do var n = 0; for c in substring(x, i, i + 20) do n := n * 2 + code(c) end; n end",
    "(try decode_json(x) catch _ => 0 end, decode_json(to_json(y)), parse_csv(x))",
    "(x < y, x = y, has([x: 1], y), has([x: 1], substring(x, 0, 999)))",
    "match x with | \"\" => 1 | \"a\" => 2 | \"b\" => 3 | \"c\" | \"d\" => 4 | \"e\" => 5 | \"f\" => 6 | \"g\" => 7 | \"é😀\" => 8 | _ => 0 end",
];

/// Most of these fail on most values.
const DYN: &[&str] = &[
    "(x : Int)",
    "(x : Float)",
    "(x : Char)",
    "(x : String)",
    "(x : Array[Int])",
    "x(y)",
    "x.0",
    "x.a",
    "{ x with a = y }",
    "do x.a := y; x end",
    "do let c : Dyn = Plain { a = 0 }; c.a := x; c.b := y; c end",
    "match x with | { a, .. } => a | [first, ..rest] => rest | n : Int => n | c : Cell[Int] => c | _ => 0 end",
    "(x ?? y, x?.a)",
    "(x : Int?)",
    "(x : Cell[Int]?)",
    "x + y",
    "-x",
    "(x = y, x < y)",
    "(type_of(x), string(x), to_json(x))",
    "get(x)",
    "do set(x, y); x end",
    "x[1]",
    "x[y]",
    "do x[1] := y; x end",
    "do x[y] := 7; x end",
    "length(x)",
    "next(x)",
    "for source in [generator(fun (give) => give(x)), (\"\" : Dyn)] do for item in source do write(item) end end",
    "for item in x do write(item); if i < 200 then break end",
    "do push(x, 7); insert(x, 0, 8); (remove_at(x, 0), pop(x)) end",
    "(has(x, y), remove(x, 0), entries(x))",
    "raise(x)",
    "try raise(x) catch { value = 2 } => 0 end",
    "try try raise(x) catch { value = (1, _) | { a = 1 } | Dot } => 0 end catch { value } => value end",
    "try try x[y] catch { kind = \"raised\" } => 0 end catch { kind = \"error\", value } => value end",
    "match x with | 0 => 1 | 1 => 2 | 2 => 3 | 2.5 => 4 | 'λ' => 5 | \"a\" => 6 | True => 7 | () => 8 | 562949953421312 => 9 end",
];

const STRUCT: &[&str] = &[
    "(x.a, x.b)",
    "do x.a := v; x.b += 1; x end",
    "do let d : Dyn = x; d.a := v; d.b *= 2; (d.a, d = x, [d: 1][x]) end",
];

const REF: &[&str] = &["get(x)", "do set(x, v); x end"];

const ARRAY: &[&str] = &[
    "to_csv(x)",
    "(length(x), x[0], x[length(x) - 1])",
    "do x[0] := v; x[length(x) - 1] := v; x end",
    "do push(x, v); (pop(x), x) end",
    "do insert(x, 0, v); insert(x, length(x), v); insert(x, 1, v); x end",
    "(remove_at(x, 0), remove_at(x, length(x) - 1), x)",
    "do for n in 0..9 do push(x, v) end; for n in 0..9 do push(x, v); write(remove_at(x, 0)) end; x end",
    "do for n in 0..9 do push(x, v) end; for n in 0..9 do insert(x, 0, v); write(x[0]); write(pop(x)) end; x end",
    "do for n in 0..40 do insert(x, n * 7 % (length(x) + 1), if n % 3 = 0 then v else x[0]) end; x end",
    "do for n in 0..40 do insert(x, n / 2, v); push(x, x[n]) end; for n in 0..80 do write(remove_at(x, n * 5 % length(x))) end end",
    "do try insert(x, length(x) + 1, v) catch e => report(e) end; try insert(x, -1, v) catch e => report(e) end; remove_at(x, length(x)) end",
    "for item in x do write(item); write(remove_at(x, 0)); push(x, v) end",
];

const ORDERED_ARRAY: &[&str] = &["do push(x, v); (min_of(x), max_of(x), sort(x)) end"];

const MAP: &[&str] = &[
    "length(x)",
    "(has(x, k), x[k])",
    "do x[k] := v; entries(x) end",
    "(remove(x, k), x)",
    "for (key, value) in x do write((key, value)); x[k] := v; write(length(x)) end",
    "for (key, value) in x do write((key, value)); write(remove(x, k)) end",
    "for (key, value) in x do write((key, value)); remove(x, key); x[key] := v end",
    "do for (key, _) in x do remove(x, key); x[k] := v; break end; x end",
    "for (key, _) in x do for entry in x do write(entry); x[key] := v; remove(x, k) end end",
    "for entry in x do write(entry); for n in 0..9 do remove(x, k); x[k] := v end end",
    "do try for (key, _) in x do raise(key) end catch e => report(e) end; x[k] := v; x end",
];
