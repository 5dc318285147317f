//! The data, with its types in both languages.

use std::collections::HashMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Result, Value, json, to_string, to_string_pretty};

pub struct Shape {
    pub name: &'static str,
    /// The type of each element of the array, in `.grad`.
    pub element: &'static str,
    pub write: fn(u64) -> Result<String>,
    /// Gives the number of elements.
    pub read: fn(&str) -> Result<usize>,
}

pub const DECLARATIONS: &str = "\
type Status = Open | Paid | Shipped
type Item = { sku : String, count : Int, price : Float }
type Order = { id : Int, customer : String, status : Status, rush : Bool, note : String?, items : Array[Item] }
type Brief = struct { id : Int, status : Status }
type Post = { title : String, body : String }
";

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Status {
    Open,
    Paid,
    Shipped,
}

#[derive(Serialize, Deserialize)]
struct Item {
    sku: String,
    count: i64,
    price: f64,
}

#[derive(Serialize, Deserialize)]
struct Order {
    id: i64,
    customer: String,
    status: Status,
    rush: bool,
    note: Option<String>,
    items: Vec<Item>,
}

#[derive(Serialize, Deserialize)]
struct Brief {
    id: i64,
    status: Status,
}

#[derive(Serialize, Deserialize)]
struct Post {
    title: String,
    body: String,
}

#[rustfmt::skip]
pub const SHAPES: [Shape; 7] = [
    Shape { name: "orders", element: "Order", write: |n| to_string(&all(n, order)), read: count::<Order> },
    Shape { name: "orders, indented", element: "Order", write: |n| to_string_pretty(&all(n, order)), read: count::<Order> },
    Shape { name: "orders, keys in any order", element: "Order", write: shuffled, read: count::<Order> },
    Shape { name: "two fields of each order", element: "Brief", write: |n| to_string(&all(n, order)), read: count::<Brief> },
    Shape { name: "points", element: "(Float, Float, Float)", write: |n| to_string(&all(n, point)), read: count::<[f64; 3]> },
    Shape { name: "texts with escapes", element: "Post", write: |n| to_string(&all(n, post)), read: count::<Post> },
    Shape { name: "maps", element: "Map[String, Int]", write: |n| to_string(&all(n, stock)), read: count::<HashMap<String, i64>> },
];

/// The values are not freed, since gradvm does not free its own before it exits.
fn count<T: DeserializeOwned>(text: &str) -> Result<usize> {
    Ok(std::hint::black_box(serde_json::from_str::<Vec<T>>(text)?.leak()).len())
}

fn all<T>(count: u64, make: fn(u64) -> T) -> Vec<T> {
    (0..count).map(make).collect()
}

fn mixed(n: u64) -> u64 {
    (n + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24
}

fn order(n: u64) -> Order {
    let item =
        |k| Item { sku: format!("SKU-{}", k % 90_000), count: (k % 9) as i64, price: (k % 50_000) as f64 / 100.0 };
    Order {
        id: 1_000_000 + n as i64,
        customer: format!("Customer {}", mixed(n) % 100_000),
        status: [Status::Open, Status::Paid, Status::Shipped][mixed(n) as usize % 3],
        rush: n.is_multiple_of(7),
        note: n.is_multiple_of(4).then(|| "Leave it with the neighbour".into()),
        items: (0..=mixed(n) % 4).map(|k| item(mixed(4 * n + k))).collect(),
    }
}

fn shuffled(count: u64) -> Result<String> {
    let orders = (0..count).map(|n| {
        let mut entries = Vec::from_iter(serde_json::to_value(order(n))?.as_object().cloned().unwrap_or_default());
        (1..entries.len()).for_each(|at| entries.swap(at, mixed(mixed(n) + at as u64) as usize % (at + 1)));
        to_string(&Value::from_iter(entries))
    });
    Ok(format!("[{}]", orders.collect::<Result<Vec<_>>>()?.join(",")))
}

fn point(n: u64) -> [f64; 3] {
    [1, 2, 3].map(|k| ((3 * n + k) as f64).sin() * 180.0)
}

fn post(n: u64) -> Post {
    let line = "Zoë wrote that \"the parcel\" came a day late, but whole.\n";
    Post { title: format!("Review number {n}"), body: line.repeat(1 + mixed(n) as usize % 5) }
}

fn stock(n: u64) -> Value {
    json!({ "north": n % 100, "south": mixed(n) % 1000, "east": n % 7, "west": mixed(n) % 50 })
}
