//! What is timed. A step is `.grad` code that may use the values in `script.rs`, and leaves them as large as they were.

pub struct Probe {
    /// The function or operation on the library's page whose cost holds for it.
    pub subject: &'static str,
    pub work: Work,
    /// Whether the key, result or distance that a cost names stays small while the container grows.
    pub is_local: bool,
}

#[derive(Clone, Copy)]
pub enum Work {
    Step(&'static str),
    /// Looks a key up in a map of many. This makes the key with the number `k`.
    Keys(&'static str),
    /// Chooses the last cases of a `match`. Each `@` in this literal is the number of the case.
    Match(&'static str),
    /// Enters this in the REPL, after many like it. Each `@` is its number.
    Entry(&'static str),
}

impl Work {
    pub fn code(self) -> &'static str {
        let (Work::Step(code) | Work::Keys(code) | Work::Match(code) | Work::Entry(code)) = self;
        code
    }
}

/// The subject of entries, which take constant time however many came before.
pub const REPL: &str = "repl";

pub fn all() -> Vec<Probe> {
    let probe = |subject, work, is_local| Probe { subject, work, is_local };
    let mut probes = Vec::new();
    probes.extend(WHOLE.iter().map(|&(subject, step)| probe(subject, Work::Step(step), false)));
    probes.extend(LOCAL.iter().map(|&(subject, step)| probe(subject, Work::Step(step), true)));
    probes.extend(KEYS.iter().map(|key| probe("m[key]", Work::Keys(key), true)));
    probes.extend(LITERALS.iter().map(|literal| probe("match", Work::Match(literal), true)));
    probes.extend(ENTRIES.iter().map(|entry| probe(REPL, Work::Entry(entry), true)));
    probes
}

/// Steps that give their subject the most to do.
const WHOLE: &[(&str, &str)] = &[
    ("text[i]", "text[at]"),
    ("text[i]", "text[n - 1 - i % n]"),
    ("text[i]", "text[i % (n / 2)] = text[i % (n / 2) + n / 2]"),
    ("text[i]", "texts[i % 20][at]"),
    ("text[i]", "built[at]"),
    ("xs[i]", "xs[at] := xs[at]"),
    ("a + b", "text + same_text"),
    ("a + b", r#"var s = ""; for c in text do s := s + string(c) end; s"#),
    ("a + b", r#"var s = ""; for c in text do s := string(c) + s end; s"#),
    ("a + b", r#"var s = ""; for c in text do s := s + string(c); sink := s[length(s) / 2] end"#),
    ("a = b", "text = same_text"),
    ("a = b", "text < same_text"),
    ("a = b", "xs = ys"),
    ("a = b", "xs < ys"),
    ("a = b", "m = same_m"),
    ("for", "for x in xs do sink := x; break end"),
    ("for", "for c in text do sink := c; break end"),
    ("for", "for entry in m do sink := entry; break end"),
    ("for", "for (k, v) in m do m[k] := v + 1; break end"),
    ("for", "for (k, _) in m do remove(m, k); break end; m[n + i] := i"),
    ("for", "for (k, _) in m do remove(m, k); m[n + i] := i; break end"),
    ("for", "for (k, _) in m do for (j, _) in m do m[j] := k; break end; break end"),
    ("for", "for entry in emptied do sink := entry end"),
    // Generators
    ("generator", "generator(fun (give) => for x in xs do give(x) end)"),
    ("next", "next(generator(fun (give) => for x in xs do give(x) end))"),
    // Any value
    ("string", "string(xs)"),
    ("string", "string(m)"),
    ("string", "string(texts)"),
    ("type_of", "type_of(xs)"),
    ("length", "length(xs) + length(m)"),
    ("length", "length(text)"),
    ("length", "length(texts[i % 20])"),
    ("length", "length(built)"),
    ("ref", "ref(xs)"),
    ("get", "get(cell)"),
    ("set", "set(cell, xs)"),
    // Strings
    ("split", r#"split(text, ",")"#),
    ("words", "words(text)"),
    ("lines", "lines(text)"),
    ("find", r#"find(text, "!")"#),
    ("find", "find(zeros, near_miss)"),
    ("find_from", r#"find_from(text, "!", n / 2)"#),
    ("find_last", r#"find_last(text, "!")"#),
    ("find_last", "find_last(zeros, near_miss)"),
    ("contains", r#"contains(text, "!")"#),
    ("contains", "contains(zeros, near_miss)"),
    ("occurrences", r#"occurrences(text, ",")"#),
    ("starts_with", "starts_with(text, same_text)"),
    ("ends_with", "ends_with(text, same_text)"),
    ("replace", r#"replace(text, ",", "; ")"#),
    ("trim", "trim(padded)"),
    ("trim_left", "trim_left(padded)"),
    ("trim_right", "trim_right(padded)"),
    ("upper", "upper(text)"),
    ("lower", "lower(text)"),
    ("reverse_text", "reverse_text(text)"),
    ("repeat", "repeat(text, 2)"),
    ("pad_left", "pad_left(text, 2 * n)"),
    ("pad_right", "pad_right(text, 2 * n)"),
    ("pad_left_with", "pad_left_with(text, 2 * n, 'é')"),
    ("pad_right_with", "pad_right_with(text, 2 * n, 'é')"),
    ("substring", "substring(text, 1, n - 1)"),
    ("join", r#"join(xs, ", ")"#),
    ("join", r#"join(pieces, "é")"#),
    ("chars", "chars(text)"),
    ("from_chars", "from_chars(letters)"),
    ("repr", "repr(text)"),
    ("format", r#"format(text, ">10")"#),
    // Regular expressions
    ("regex", "try regex(zeros) catch _ => () end"),
    ("Regex.matches", r#"regex("(0*)*1").matches(zeros)"#),
    ("Regex.find", r#"regex("\\b!").find(text)"#),
    ("Regex.find_all", r#"regex("\\w+").find_all(text)"#),
    ("Regex.find_all", r#"regex("0*1|0").find_all(zeros)"#),
    ("Regex.captures", r#"regex("(0*)(0*)").captures(zeros)"#),
    ("Regex.replace", r#"regex("(\\w),(\\w)").replace(text, "$2,$1")"#),
    ("Regex.split", r#"regex("\\s+").split(text)"#),
    // Numbers as text
    ("parse_int", "parse_int(zeros)"),
    ("parse_int_base", "parse_int_base(zeros, 7)"),
    ("parse_hex", "parse_hex(zeros)"),
    ("parse_float", "parse_float(zeros)"),
    ("can_parse_int", "can_parse_int(zeros) && can_parse_int(text)"),
    ("can_parse_float", "can_parse_float(zeros) && can_parse_float(text)"),
    // Arrays
    ("array", "array(n, xs)"),
    ("push", "push(xs, i); pop(xs)"),
    ("push", "push(xs, remove_at(xs, 0))"),
    ("pop", "insert(xs, 0, pop(xs))"),
    ("copy", "copy(xs)"),
    ("slice", "slice(xs, 1, n)"),
    ("concat", "concat(xs, ys)"),
    ("flatten", "flatten(rows)"),
    ("range", "range(0, n)"),
    ("tabulate", "tabulate(n, fun (k : Int) => k)"),
    ("first", "first(xs)"),
    ("last", "last(xs)"),
    ("extend", "extend(copy(xs), ys)"),
    ("insert", "insert(xs, n / 2, i); pop(xs)"),
    ("remove_at", "push(xs, remove_at(xs, n / 2))"),
    ("clear", "clear(copy(xs))"),
    ("swap", "swap(xs, 0, at)"),
    ("index_of", "index_of(xs, -1)"),
    ("includes", "includes(xs, -1)"),
    ("find_index", "find_index(xs, is_negative)"),
    ("find_first", "find_first(xs, is_negative)"),
    ("any", "any(xs, is_negative)"),
    ("all", "all(xs, is_natural)"),
    ("count", "count(xs, is_natural)"),
    ("map", "map(xs, negate)"),
    ("flat_map", "flat_map(xs, fun (x : Int) => [x, x])"),
    ("filter", "filter(xs, is_natural)"),
    ("fold", "fold(xs, 0, fun (a : Int, b : Int) => a + b)"),
    ("unique", "unique(xs)"),
    ("zip", "zip(xs, ys)"),
    ("enumerate", "enumerate(xs)"),
    ("sum", "sum(xs)"),
    ("product", "product(xs)"),
    // Sorting
    ("sort", "sort(copy(shuffled))"),
    ("sort", "sort(xs)"),
    ("sort", "sort(pieces)"),
    ("sort_by", "sort_by(copy(shuffled), fun (a : Int, b : Int) => a > b)"),
    ("sort_by_key", "sort_by_key(copy(shuffled), negate)"),
    ("sorted", "sorted(shuffled)"),
    ("reverse", "reverse(xs)"),
    ("reversed", "reversed(xs)"),
    ("min_of", "min_of(shuffled)"),
    ("max_of", "max_of(xs)"),
    ("min_by_key", "min_by_key(xs, negate)"),
    ("max_by_key", "max_by_key(xs, negate)"),
    // Maps
    ("has", "has(by_name, text)"),
    ("remove", "remove(by_name, text)"),
    ("entries", "entries(m)"),
    ("keys", "keys(m)"),
    ("values", "values(m)"),
    ("get_or", "get_or(by_name, text, 0)"),
    ("lookup", "lookup(by_name, text)"),
    ("to_map", "to_map(pairs)"),
    ("copy_map", "copy_map(m)"),
    ("merge", "merge(m, same_m)"),
    ("map_values", "map_values(m, negate)"),
    ("group_by", "group_by(xs, negate)"),
    ("group_by", "group_by(xs, is_natural)"),
    ("tally", "tally(xs)"),
    // Maths and random numbers
    ("clamp", "clamp(xs, ys, ys)"),
    ("choice", "choice(xs)"),
    ("shuffle", "shuffle(xs)"),
    // Dates and times
    ("parse_time", "try parse_time(zeros) catch _ => () end"),
    ("time_offset", "try time_offset(zeros) catch _ => () end"),
    ("format_time", "try format_time(0.0, zeros) catch _ => () end"),
    // JSON and CSV
    ("parse_json", "parse_json(json_array)"),
    ("parse_json", "parse_json(json_object)"),
    ("parse_json", "parse_json(json_text)"),
    ("parse_json_records", "parse_json_records(json_array)"),
    ("parse_json_records", "parse_json_records(json_object)"),
    ("decode_json", "decode_json[Array[{ id : Int, name : String }]](json_array)"),
    ("decode_json", "decode_json[Map[Int, Int]](json_object)"),
    ("decode_csv", "decode_csv[{ id : Int, name : String }](csv_text)"),
    ("parse_csv", "parse_csv(csv_text)"),
    ("to_csv", "to_csv(rows)"),
    ("to_json", "to_json(rows)"),
    ("to_json", "to_json(m)"),
    ("to_json", "to_json(text)"),
    ("to_json_pretty", "to_json_pretty(by_name)"),
    // Errors
    ("raise", "try raise(xs) catch error => error.message end"),
    ("raise", "try raise(m) catch error => error.message end"),
    ("raise", "try raise(text) catch error => error.message end"),
    ("raise", "try raise((text, rows)) catch error => error.message end"),
    ("raise", "try raise({ message = text }) catch error => error.message end"),
    ("reraise", "try try raise(text) catch error => reraise(error) end catch error => error.kind end"),
    ("assert_with", "assert_with(i >= 0, text)"),
    ("assert_equal", "assert_equal(xs, ys)"),
    // Output, files and the system
    ("print", "print(xs)"),
    ("write", "write(text)"),
    ("eprint", "eprint(xs)"),
    ("read_file", "read_file(saved_text)"),
    ("read_file_lossy", "read_file_lossy(saved_text)"),
    ("each_line", "each_line(saved_text, fun (line : String) => ())"),
    ("each_line_lossy", "each_line_lossy(saved_text, fun (line : String) => ())"),
    ("open_lines", "open_lines(saved_text).close()"),
    ("open_lines_lossy", "open_lines_lossy(saved_text).close()"),
    ("list_directory", "try list_directory(zeros) catch _ => () end"),
    ("is_directory", "is_directory(zeros)"),
    ("write_file", r#"write_file("written", text)"#),
    ("append_file", r#"append_file("appended", text); remove_file("appended")"#),
    ("file_exists", "file_exists(zeros)"),
    ("remove_file", "try remove_file(zeros) catch _ => () end"),
    ("rename_file", "try rename_file(zeros, zeros) catch _ => () end"),
    ("env", "env(zeros)"),
    ("has_env", "has_env(zeros)"),
];

/// Steps that work on a small part of a large value.
const LOCAL: &[(&str, &str)] = &[
    ("m[key]", "m[at] := m[at] + 1"),
    ("m[key]", "by_name[names[at]]"),
    ("m[key]", "m[n + i] := i; remove(m, i)"),
    ("find", r#"find(text, ",")"#),
    ("find_from", r#"find_from(text, ",", at)"#),
    ("find_from", r#"find_from(texts[i % 20], ",", n - 1 - i % n)"#),
    ("find_last", r#"find_last(text, ",")"#),
    ("contains", r#"contains(text, ",")"#),
    ("contains", r#"contains("abc", text)"#),
    ("find", r#"find("abc", text)"#),
    ("find_last", r#"find_last("abc", text)"#),
    ("starts_with", r#"starts_with(text, "ab")"#),
    ("ends_with", r#"ends_with(text, "ab")"#),
    ("repeat", "repeat(text, 0)"),
    ("substring", "substring(text, at, at + 5)"),
    ("substring", "substring(texts[i % 20], at, at + 5)"),
    ("array", "array(3, xs)"),
    ("slice", "slice(xs, at, at + 5)"),
    ("extend", "extend(xs, few); pop(xs); pop(xs)"),
    ("insert", "insert(xs, 0, i); remove_at(xs, 0)"),
    ("insert", "insert(xs, 3, pop(xs))"),
    ("insert", "insert(xs, n - 3, i); pop(xs)"),
    ("remove_at", "push(xs, remove_at(xs, 3))"),
    ("remove_at", "push(xs, remove_at(xs, n - 3))"),
    ("index_of", "index_of(xs, 3)"),
    ("includes", "includes(xs, 3)"),
    ("find_index", "find_index(xs, is_natural)"),
    ("find_first", "find_first(xs, is_natural)"),
    ("any", "any(xs, is_natural)"),
    ("all", "all(xs, is_negative)"),
    ("zip", "zip(xs, few)"),
    ("has", "has(m, at) && has(m, -1 - at)"),
    ("remove", "remove(m, at); m[at] := i"),
    ("remove", "m[-1] := i; remove(m, -1)"),
    ("get_or", "get_or(m, 2 * at, 0)"),
    ("lookup", "lookup(m, 2 * at)"),
    ("format", r#"format(at, ">10")"#),
    ("number", "number(at)"),
];

/// Keys that differ only in their last part, in the middle, or in their high bits.
const KEYS: &[&str] = &[
    r#"repeat("a", 300) + string(k)"#,
    r#"repeat("a", 150) + pad_left(string(k), 8) + repeat("a", 150)"#,
    "let r = (0, 0, 0, 0, 0, 0, 0, 0) in let s = (r, r, r, r, r, r) in (s, s, s, s, s, (s, k))",
    "fold(range(0, 300), Last(k), fun (rest : List, _ : Int) => Next(rest))",
    "shift_left(k, 40)",
    "float(k)",
];

const LITERALS: &[&str] = &["@", "@000", "@.5", r#""word @""#, r"'\u{1@}'"];

const ENTRIES: &[&str] = &[
    "@ + 1",
    "let x@ = @",
    r#"let x = "text @""#,
    "let f@(xs) = map(xs, fun (x) => x + @)",
    "let r@ : Dyn = { field@ = @ }",
    "type T@ = A@ | B@(Int)",
    "type S@ = struct { n : Int = @ }",
    "let g@[T](x : T) : T? = x",
    "total := total + @",
    "try (\"@\" : Dyn) + 1 catch error => error.label end",
    r#"import "module@.grad" as m@"#,
    ":type total + @",
];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::costs::{self, Cost, Row};

    /// Whether it is an operation, or a function that can be given a container or a String.
    fn needs_probe(row: &Row) -> bool {
        let Some((head, _)) = row.code.rsplit_once(") : ") else { return !row.code.starts_with("type ") };
        let is_generic = head.split('(').next().is_some_and(|name| name.contains('['));
        let takes_only_numbers = ["min", "max", "abs"].contains(&row.name());
        let (_, params) = head.split_once('(').unwrap();
        let takes_large = ["String", "Array", "Map", "Dyn"].iter().any(|ty| params.contains(ty));
        takes_large || is_generic && params.contains(" : A") && !takes_only_numbers || params.contains("Ref[")
    }

    #[test]
    fn all_that_takes_a_container_or_a_string_has_a_probe() {
        let (probes, rows) = (all(), costs::rows().filter(needs_probe).collect::<Vec<_>>());
        assert!(rows.len() > 100, "only {} rows were found", rows.len());
        let unprobed = rows.iter().map(Row::name).filter(|&name| probes.iter().all(|probe| probe.subject != name));
        assert_eq!(unprobed.collect::<Vec<_>>(), [""; 0]);
    }

    #[test]
    fn a_cost_that_names_a_part_has_a_probe_that_keeps_the_part_small() {
        // Padding gives at least its argument.
        for name in costs::rows().filter(needs_probe).map(|row| row.name()).filter(|name| !name.starts_with("pad_")) {
            let has_local = all().iter().any(|probe| probe.subject == name && probe.is_local);
            assert!(has_local || costs::documented(name).unwrap() != Cost::Partial, "{name}");
        }
    }

    #[test]
    fn each_probe_of_a_function_calls_it() {
        for Probe { subject, work, .. } in all().into_iter().filter(|probe| probe.subject != REPL) {
            let row = costs::rows().find(|row| row.name() == subject).expect(subject);
            let calls = |opening| work.code().contains(&format!("{}{opening}", subject.rsplit('.').next().unwrap()));
            assert!(row.code == subject || calls('(') || calls('['), "{subject}");
        }
    }
}
