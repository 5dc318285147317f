//! Measures each task in gradvm and then in mlua, and prints the ratios.

mod grad;
mod lua;
mod many;
mod memory;

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use criterion::{Bencher, Criterion};

use many::{Grad, Lua};

/// How often the script's loop calls the host, so that the one call into the script hardly counts.
const HOST_CALLS: i64 = 10_000;
const FIB_30: i64 = 832_040;

struct Task {
    name: &'static str,
    gradvm: fn(&mut Bencher),
    mlua: fn(&mut Bencher),
    /// How many of the operations that the table reports are in one iteration.
    operations: i64,
}

const TASKS: [Task; 10] = [
    Task { name: "create", gradvm: grad::create, mlua: lua::create, operations: 1 },
    Task { name: "create_and_load", gradvm: grad::create_and_load, mlua: lua::create_and_load, operations: 1 },
    Task { name: "host_calls_script", gradvm: grad::host_calls_script, mlua: lua::host_calls_script, operations: 1 },
    Task {
        name: "script_calls_host",
        gradvm: grad::script_calls_host,
        mlua: lua::script_calls_host,
        operations: HOST_CALLS,
    },
    Task { name: "fib_30", gradvm: grad::fib, mlua: lua::fib, operations: 1 },
    Task {
        name: "limited_untyped_call",
        gradvm: grad::limited_untyped_call,
        mlua: lua::host_calls_script,
        operations: 1,
    },
    Task { name: "further_script", gradvm: many::load::<Grad>, mlua: many::load::<Lua>, operations: 1 },
    Task { name: "instantiate", gradvm: many::instantiate, mlua: many::load::<Lua>, operations: 1 },
    Task { name: "tenant", gradvm: many::tenant::<Grad>, mlua: many::tenant::<Lua>, operations: 1 },
    Task { name: "request", gradvm: many::request::<Grad>, mlua: many::request::<Lua>, operations: 1 },
];

fn main() {
    // First, while the process has touched little memory.
    let sizes = memory::measure();
    let results = Path::new(env!("CARGO_TARGET_TMPDIR")).join("criterion");
    let start = SystemTime::now();
    let mut criterion = Criterion::default()
        .output_directory(&results)
        .sample_size(30)
        .nresamples(10_000)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    for task in &TASKS {
        let mut group = criterion.benchmark_group(task.name);
        group.bench_function("gradvm", task.gradvm).bench_function("mlua", task.mlua);
        group.finish();
    }

    println!("{:<28}{:>12}{:>12}{:>14}", "median", "gradvm", "mlua", "gradvm/mlua");
    for task in &TASKS {
        let each = |system| Some(median(&results.join(task.name).join(system), start)? / task.operations as f64);
        if let (Some(gradvm), Some(mlua)) = (each("gradvm"), each("mlua")) {
            println!("{:<28}{:>12}{:>12}{:>14.3}", task.name, time(gradvm), time(mlua), gradvm / mlua);
        }
    }
    for (name, gradvm, mlua) in sizes {
        println!("{name:<28}{:>12}{:>12}{:>14.3}", size(gradvm), size(mlua), gradvm / mlua);
    }
}

fn size(bytes: f64) -> String {
    if bytes < 1e6 { format!("{:.1} KiB", bytes / 1024.0) } else { format!("{:.1} MiB", bytes / 1024.0 / 1024.0) }
}

/// Criterion's median in nanoseconds, unless a filter left the benchmark out of this run.
fn median(directory: &Path, start: SystemTime) -> Option<f64> {
    let file = directory.join("new/estimates.json");
    if fs::metadata(&file).ok()?.modified().ok()? < start {
        return None;
    }
    let estimates: serde_json::Value = serde_json::from_slice(&fs::read(file).ok()?).ok()?;
    estimates["median"]["point_estimate"].as_f64()
}

fn time(nanoseconds: f64) -> String {
    match nanoseconds {
        1e6.. => format!("{:.1} ms", nanoseconds / 1e6),
        1e3.. => format!("{:.1} µs", nanoseconds / 1e3),
        _ => format!("{nanoseconds:.1} ns"),
    }
}
