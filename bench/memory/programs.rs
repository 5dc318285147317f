//! The programs and the JSON that are measured.

use std::io::{self, Write};

/// A sort of item to fill a heap with.
pub struct Shape {
    pub name: &'static str,
    /// What an item takes, headers included.
    words: usize,
    /// Defines `make(n, round)`.
    source: &'static str,
}

pub const SHAPES: [Shape; 6] = [
    Shape {
        name: "records",
        words: 4 + 4,
        source: r#"let make(n : Int, round : Int) : Dyn = { id = n, score = 0.5, name = "customer {n % 1000}" }"#,
    },
    Shape {
        name: "trees",
        words: 63 * 3,
        source: "let rec tree(depth : Int) : Dyn = if depth = 0 then () else (tree(depth - 1), tree(depth - 1))
            let make(n : Int, round : Int) : Dyn = tree(6)",
    },
    Shape {
        name: "strings",
        words: 2 + 125 + 11,
        source: r#"let make(n : Int, round : Int) : Dyn = repeat("ten bytes.", 100)"#,
    },
    Shape { name: "arrays", words: 3 + 2 + 3000, source: "let make(n : Int, round : Int) : Dyn = array(3000, n + 1)" },
    Shape {
        name: "large arrays",
        words: 3 + 2 + 20_000,
        source: "let make(n : Int, round : Int) : Dyn = array(20000, n + 1)",
    },
    Shape {
        name: "lists and large arrays in turns",
        words: 3 * 2000,
        source: "let make(n : Int, round : Int) : Dyn = if round % 2 = 1 then array(5995, n + 1) else do
              var list : Dyn = ()
              for i in 0..2000 do list := (i, list) end
              list
            end",
    },
];

/// Items are replaced in steps of this prime, which scatters the garbage.
const STRIDE: usize = 1_000_003;
const ROUNDS: usize = 3;

impl Shape {
    /// A program that keeps about `bytes` alive, and replaces all its items several times. For each it also makes one
    /// that dies at once, and one that lives for a while. It prints `done`.
    pub fn program(&self, bytes: usize) -> String {
        let items = bytes / ((self.words + 1) * 8);
        let recent = items / 50 + 1;
        let kept = items - recent;
        format!(
            "{}
            let kept : Array[Dyn] = array({kept}, ())
            let recent : Array[Dyn] = array({recent}, ())
            var last : Dyn = ()
            for round in 0..{ROUNDS} + 1 do
              for n in 0..{kept} do
                kept[n * {STRIDE} % {kept}] := make(n, round)
                recent[n % {recent}] := make(n, round)
                last := make(n, round)
              end
            end
            print(\"done\")",
            self.source
        )
    }
}

/// Writes an array of small nested objects, of at least `bytes`, and returns their number.
pub fn write_json(mut out: impl Write, bytes: usize) -> io::Result<usize> {
    let (mut written, mut count) = (0, 0);
    while written < bytes {
        let (before, score, city, zip) = (if count == 0 { '[' } else { ',' }, count % 997, count % 100, count % 90_000);
        let object = format!(
            r#"{before}{{"id":{count},"name":"user{count}","active":true,"score":{score}.5,"tags":["red","green"],"address":{{"city":"city{city}","zip":{zip}}}}}"#
        );
        out.write_all(object.as_bytes())?;
        (written, count) = (written + object.len(), count + 1);
    }
    out.write_all(b"]")?;
    out.flush()?;
    Ok(count)
}
