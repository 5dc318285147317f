//! Generates `docs/library.md` from the declarations, and tests that the file is current.

use std::fmt::Write;
use std::{env, fs};

use super::entry::{Entry, entries};

const INTRODUCTION: &str = "\
# The standard library

Every `.grad` file can use these names, and may hide any of them with its own definition. Each is also a value.

A generic function, such as `map[A, B]`, takes its type arguments from the call, so mapping an `Array[Int]` with an
`Int -> Float` gives an `Array[Float]` with no cast. Where the arguments say nothing, or the function is used as a value,
they are Dyn. An *error* below is a run-time error that `try` can catch. A result too large for the memory limit ends the
program.

This page is generated from the declarations: `UPDATE_DOCS=1 cargo test -p gradvm-compiler library` rewrites it.
";

const ABOUT_COSTS: &str = "\
The last column of each table says how the time of a call grows, at most. Costs are amortised: a single `push` may have to
move its array, but many of them take constant time each. A cost leaves out the time that is spent in a function which you
pass in, and in writing the message of an error. Where elements are compared or used as keys, their size counts too.";

/// The words for costs, with their meanings. `argument` stands for the name of a parameter.
const COSTS: [(&str, &str); 7] = [
    ("constant", "is the same however large the arguments are"),
    ("linear", "is in proportion to the size of everything that it takes, reads and gives"),
    ("n log n", "is that of about n log n comparisons, for n elements"),
    ("size of the result", "is in proportion to what it gives, however large the arguments are"),
    ("size of `argument`", "is in proportion to that argument, however large the others are"),
    (
        "distance searched",
        "is in proportion to the distance from the start of the search to the end of the match, or to the end if there \
         is none. `find_last` searches backwards",
    ),
    ("distance to the nearer end", "is in proportion to the distance from the index to the nearer end of the array"),
];

/// What the language itself does with containers and Strings, with a doc line for each.
const OPERATIONS: [(&str, &str); 7] = [
    ("text[i]", "The code point at any position of a String."),
    ("xs[i]", "Reads or writes an element of an array."),
    ("m[key]", "Reads, writes or adds an entry of a map. Cost: size of `key`."),
    ("a + b", "Joins two Strings. Building a String piece by piece, at either end, is linear in all. Cost: linear."),
    ("a = b", "Compares two values, as `<` and the other comparisons do. Cost: linear."),
    ("for", "Starts a loop over an array, a map, a String or a generator, or takes its next turn."),
    ("match", "Chooses among any number of literals."),
];

/// Each topic, in the order of the page, with what holds for all of it.
const TOPICS: [(&str, &str); 16] = [
    ("Any value", ""),
    ("Strings", "Strings are immutable. Positions start at 0 and, like widths, count Unicode code points. Searches take \
                 plain text, not patterns."),
    ("Regular expressions", r#"A raw string needs no escapes, so write a pattern as `regex("""(\d{4})-(\d\d)""")`. The syntax is that of Rust's
`regex` crate, which is Python's and JavaScript's without look-around and backreferences, but for small things: write `\z` for `\Z`
and `{0,3}` for `{,3}`; `\<` and `\>` are the ends of a word; and in a class, `&&`, `--`, `~~`, `[` and a `-` after `\w` need a backslash.
Unlike Python's, `$` does not match before a last line end, `\w` takes in combining accents, and a repeated group that can match nothing may capture another text.

`\w`, `\d`, `\s` and `\b` know Unicode, `(?<name>…)` names a group, and flags go in the pattern: `(?i)` ignores case, `(?m)` lets `^` and `$` match at
each line, and `(?s)` lets `.` match a line end.

For a given pattern, every method takes time that is linear in the text, and pays fuel as it goes. A pattern is compiled once, even if `regex` is called
in a loop. [Limits](limits.md#bounds-of-the-library) has the largest. A host needs the [feature](installing.md#features) `regex`."#),
    ("Numbers as text", ""),
    ("Arrays", "Copies are shallow."),
    ("Sorting", "Sorts are stable and take O(n log n) comparisons. Tuples and arrays are ordered by their first \
                 difference, so `sort_by_key(pairs, fun (p) => (-p.1, p.0))` sorts by falling count, then by name. \
                 NaN sorts after every other Float, in a key too, so it is the greatest to `max_of`."),
    ("Maps", "Entries keep the order in which their keys were added."),
    ("Generators", "[The language](language.md#generators) says how they run. A cost leaves out the time in the body."),
    ("Maths", ""),
    ("Random numbers", "The generator is xoshiro256++, which is not fit for secrets. A seed gives the same sequence on \
                        every machine. Without one, the seed is the time, or 0 if the script may not read the clock."),
    ("Dates and times", "\
A time is a Float: the seconds since 1970 in UTC, as `time()` gives. So times can be compared, sorted and subtracted. They are
written to the microsecond. An offset is the seconds east of UTC, so `-07:00` is `-7 * 3600`. There are no named time zones.

The format `\"\"` is ISO 8601, as in `2024-03-09T14:05:00.25+01:00`. When reading, a space may stand for the `T`, and the offset,
the seconds or all of the time may be left out. Any other format is `strftime`'s, so an Apache log has
`\"%d/%b/%Y:%H:%M:%S %z\"`. What it leaves out is as at the start of 1970. A host needs the [feature](installing.md#features) `dates`.

| format | stands for |
| --- | --- |
| %Y %y %m %d %j | the year, its last two digits, the month, the day, the day of the year |
| %B %b %A %a | the English names of the month and the weekday, in full and short |
| %H %I %p %M %S | the hour of 24, the hour of 12, AM or PM, the minute, the second |
| %f %3f %.f | microseconds, milliseconds, a point and a fraction if there is one |
| %z %:z | `+0100`, `+01:00`. When reading, either also takes `Z`, and the first takes both |
| %F %T %s %% | `%Y-%m-%d`, `%H:%M:%S`, the seconds since 1970, a `%` |
| %G %V %u | the year, the week and the weekday of ISO 8601's calendar of weeks |
| %Z | `UTC`, or else the offset. When reading, `UTC` or `GMT` |
| %e | the day, padded with a space |
| %-d | a number without its leading zeros |"),
    ("JSON", "\
Reading gives `()` for `null`, an Int for a number that has no fraction or exponent and fits, and a Float for any
other and for `-0`. Arrays and objects nest up to 127 deep. Of two equal keys, the later gives the value. An error names the line
and the column. A cast checks the records of `parse_json_records` against a type; a field that may hold both `2` and
`2.5` must be Dyn. An escape that is half of a surrogate pair, such as a lone `\\ud83c`, becomes U+FFFD.

Writing gives arrays for arrays and tuples, objects for records, structs and maps, and a Ref's content for the Ref. `Dot`
becomes `\"Dot\"`, `Circle(1.0)` becomes `{\"Circle\":1.0}`, and `Box(1, 2)` becomes `{\"Box\":[1,2]}`. These are errors:
a function, a generator, a cycle, an infinity, NaN, a map key that is not a String, a Char or an Int, and two keys of a map that
would be written alike, such as `1` and `\"1\"`.

[Data from outside](data.md) has the rules of `decode_json`."),
    ("CSV", "[Data from outside](data.md#csv) has the rules for separators, headers and numbers."),
    ("Errors", ""),
    ("Input and output", "Text is read [in the same encodings as source](files.md#data), and written as UTF-8."),
    ("Files and the system", "Files are decoded as the input is, and paths are relative to the working directory. \
                              `gradvm run` grants files, the environment, the clocks and standard error; where a host \
                              has not, using them is an error."),
];

fn meaning_and_cost(doc: &str) -> (&str, &str) {
    doc.split_once(" Cost: ").map_or((doc, "constant"), |(meaning, cost)| (meaning, cost.trim_end_matches('.')))
}

fn table<'a>(heading: &str, rows: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let mut table = format!("| {heading} | meaning | cost |\n| --- | --- | --- |\n");
    for (code, doc) in rows {
        let (meaning, cost) = meaning_and_cost(doc);
        writeln!(table, "| `{code}` | {meaning} | {cost} |").unwrap();
    }
    table
}

fn page() -> String {
    let mut page =
        format!("{INTRODUCTION}\n## Costs\n\n{ABOUT_COSTS}\n\n| cost | the time of a call |\n| --- | --- |\n");
    for (cost, meaning) in COSTS {
        writeln!(page, "| {cost} | {meaning} |").unwrap();
    }
    write!(page, "\nThe language's own operations have these costs:\n\n{}", table("operation", OPERATIONS)).unwrap();
    let entries = entries();
    for (topic, note) in TOPICS {
        let gap = if note.is_empty() { "" } else { "\n\n" };
        let rows = entries.iter().filter(|entry| entry.topic == topic).map(|entry| (&*entry.signature, &*entry.doc));
        write!(page, "\n## {topic}\n\n{note}{gap}{}", table("function", rows)).unwrap();
    }
    page
}

#[test]
fn each_cost_is_one_that_the_page_explains() {
    for Entry { signature, doc, .. } in &entries() {
        let (_, cost) = meaning_and_cost(doc);
        let is_explained = match cost.strip_prefix("size of `").and_then(|rest| rest.strip_suffix('`')) {
            Some(name) => [format!("({name} : "), format!(", {name} : ")].iter().any(|it| signature.contains(it)),
            None => COSTS.iter().any(|&(known, _)| known == cost),
        };
        assert!(is_explained, "{signature} has the unknown cost {cost:?}");
    }
}

#[test]
fn each_name_is_declared_once_with_a_doc_line_and_a_topic() {
    let mut names = hashbrown::HashSet::new();
    for Entry { topic, signature, doc } in &entries() {
        assert!(names.insert(signature.split(['[', '(']).next().unwrap().to_owned()), "{signature} is declared twice");
        assert!(doc.ends_with('.'), "{signature} needs a doc line");
        assert!(TOPICS.iter().any(|(known, _)| known == topic), "{signature} has the unknown topic {topic}");
    }
}

#[test]
fn the_page_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/library.md");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, page()).unwrap();
    }
    let is_current = fs::read_to_string(path).is_ok_and(|text| text.lines().eq(page().lines()));
    assert!(is_current, "docs/library.md is stale; run this test with UPDATE_DOCS=1");
}
