//! Measures each task in gradvm and in mlua, and prints the ratios. Arguments choose the tasks whose names contain them,
//! or `memory`.

mod decisions;
mod expressions;
mod grad;
mod lua;
mod many;
mod memory;
mod timing;
mod waiting;

use many::{Grad, Lua};
use timing::Work;

const RUNS: usize = 5;
/// How often the script's loop calls the host, so that the one call into the script hardly counts.
const HOST_CALLS: i64 = 10_000;
/// The turns of the loop that is timed with and without `try`.
const TURNS: i64 = 10_000;
const ENTITIES: u32 = 10_000;
const PEER: &str = if cfg!(feature = "lua54") { "Lua 5.4" } else { "Luau" };
const FIB_30: i64 = 832_040;

struct Task {
    name: &'static str,
    gradvm: fn() -> Work,
    mlua: fn() -> Work,
    /// How many of the operations that the table reports are in one iteration.
    operations: i64,
}

const TASKS: &[Task] = &[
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
    Task { name: "loop", gradvm: grad::plain_loop, mlua: lua::plain_loop, operations: TURNS },
    Task { name: "loop_with_try", gradvm: grad::loop_with_try, mlua: lua::loop_with_try, operations: TURNS },
    Task {
        name: "limited_untyped_call",
        gradvm: grad::limited_untyped_call,
        mlua: lua::host_calls_script,
        operations: 1,
    },
    Task { name: "further_script", gradvm: many::load::<Grad>, mlua: many::load::<Lua>, operations: 1 },
    Task { name: "script_using_library", gradvm: many::load_tags::<Grad>, mlua: many::load_tags::<Lua>, operations: 1 },
    Task { name: "instantiate", gradvm: many::instantiate, mlua: many::load::<Lua>, operations: 1 },
    Task { name: "tenant", gradvm: many::tenant::<Grad>, mlua: many::tenant::<Lua>, operations: 1 },
    Task { name: "request", gradvm: many::request::<Grad>, mlua: many::request::<Lua>, operations: 1 },
    Task { name: "derived", gradvm: decisions::derived, mlua: decisions::lua, operations: 1 },
    Task { name: "expression", gradvm: expressions::gradvm, mlua: expressions::lua, operations: 1 },
    Task { name: "resume_task", gradvm: waiting::resume_task, mlua: waiting::resume_coroutine, operations: 1 },
    Task { name: "resume_generator", gradvm: waiting::generator, mlua: waiting::wrapped_coroutine, operations: TURNS },
    Task {
        name: "resume_untyped_generator",
        gradvm: waiting::untyped_generator,
        mlua: waiting::wrapped_coroutine,
        operations: TURNS,
    },
    Task { name: "game_frame", gradvm: waiting::frame, mlua: waiting::frame_in_lua, operations: 1 },
];

fn main() {
    let filters: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    // First, while the process has touched little memory.
    let sizes = if filters.is_empty() || filters.contains(&"memory".into()) { memory::measure() } else { Vec::new() };
    println!("{:<28}{:>12}{:>12}{:>14}{:>14}", "median", "gradvm", PEER, "ratio", "range");
    for task in TASKS.iter().filter(|task| filters.is_empty() || filters.iter().any(|it| task.name.contains(it))) {
        let runs = timing::compare([(task.gradvm)(), (task.mlua)()], RUNS);
        let [gradvm, mlua] =
            [0, 1].map(|system| time(sorted(&runs, |run| run[system])[RUNS / 2] / task.operations as f64));
        let ratios = sorted(&runs, |[gradvm, mlua]| gradvm / mlua);
        let range = format!("{:.2}-{:.2}", ratios[0], ratios[RUNS - 1]);
        println!("{:<28}{gradvm:>12}{mlua:>12}{:>14.3}{range:>14}", task.name, ratios[RUNS / 2]);
    }
    for (name, gradvm, mlua) in sizes {
        println!("{name:<28}{:>12}{:>12}{:>14.3}", size(gradvm), size(mlua), gradvm / mlua);
    }
}

fn sorted(runs: &[[f64; 2]], figure: impl Fn([f64; 2]) -> f64) -> Vec<f64> {
    let mut figures: Vec<f64> = runs.iter().copied().map(figure).collect();
    figures.sort_by(f64::total_cmp);
    figures
}

fn size(bytes: f64) -> String {
    if bytes < 1e6 { format!("{:.1} KiB", bytes / 1024.0) } else { format!("{:.1} MiB", bytes / 1024.0 / 1024.0) }
}

fn time(nanoseconds: f64) -> String {
    match nanoseconds {
        1e6.. => format!("{:.1} ms", nanoseconds / 1e6),
        1e3.. => format!("{:.1} µs", nanoseconds / 1e3),
        _ => format!("{nanoseconds:.1} ns"),
    }
}
