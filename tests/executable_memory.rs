//! gradvm on a system that refuses it memory. Each restriction is put on a child of the test, and on nothing else.

#![cfg(all(target_os = "linux", target_arch = "x86_64", feature = "jit", feature = "cli"))]

mod common;

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::{env, fs, io};

use common::Finished;
use gradvm::{Context, Engine, Function, Jit, Limit};
use libc::{PROT_EXEC, PROT_WRITE, SECCOMP_RET_KILL_PROCESS};

/// It has hot calls, a hot loop, a wrapper, garbage and an error.
const PROGRAM: &str = r#"
let rec fib(n : Int) : Int = if n < 2 then n else fib(n - 1) + fib(n - 2)
let untyped : Dyn = fun (n) => if n < 20000 then [n, n] else "too many"
let pair : Int -> Array[Int] = untyped
var total = fib(20)
for i in 0..20000 do total := total + pair(i)[1] end
print(total)
pair(20000)
"#;

#[derive(Clone, Copy, Debug)]
enum Restriction {
    None,
    /// `PR_SET_MDWE`: memory that was not executable cannot become so.
    DenyWriteExecute,
    /// A filter with the same effect, as service managers install.
    RefuseExecute,
    /// Asking to make memory executable is fatal.
    ForbidExecute,
    /// Asking for memory that is both writable and executable is fatal.
    ForbidBoth,
    AddressSpace {
        mebibytes: u64,
    },
}

const REFUSALS: [Restriction; 3] =
    [Restriction::DenyWriteExecute, Restriction::RefuseExecute, Restriction::AddressSpace { mebibytes: 256 }];

fn succeeded(status: libc::c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn prctl(option: libc::c_int, value: libc::c_ulong) -> io::Result<()> {
    // SAFETY: the options that this is given take no pointer.
    succeeded(unsafe { libc::prctl(option, value, 0u64, 0u64, 0u64) })
}

/// Answers with `verdict` when either of `calls` asks for all of `protection`.
fn filter(calls: [libc::c_long; 2], protection: libc::c_int, verdict: u32) -> io::Result<()> {
    use libc::{BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W};
    let step = |code: u32, k, jt, jf| libc::sock_filter { code: code as u16, jt, jf, k };
    let load = |offset: usize| step(BPF_LD | BPF_W | BPF_ABS, offset as u32, 0, 0);
    let mut steps = [
        load(std::mem::offset_of!(libc::seccomp_data, nr)),
        step(BPF_JMP | BPF_JEQ, calls[0] as u32, 1, 0),
        step(BPF_JMP | BPF_JEQ, calls[1] as u32, 0, 4),
        load(std::mem::offset_of!(libc::seccomp_data, args) + 2 * 8),
        step(BPF_ALU | BPF_AND, protection as u32, 0, 0),
        step(BPF_JMP | BPF_JEQ, protection as u32, 0, 1),
        step(BPF_RET, verdict, 0, 0),
        step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0, 0),
    ];
    let program = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    prctl(libc::PR_SET_NO_NEW_PRIVS, 1)?;
    // SAFETY: the pointers are to live locals.
    succeeded(unsafe { libc::prctl(libc::PR_SET_SECCOMP, u64::from(libc::SECCOMP_MODE_FILTER), &program) })
}

impl Restriction {
    fn apply(self) -> io::Result<()> {
        let protecting = [libc::SYS_mprotect, libc::SYS_pkey_mprotect];
        match self {
            Restriction::None => Ok(()),
            // Linux has it since 6.3.
            Restriction::DenyWriteExecute => prctl(libc::PR_SET_MDWE, libc::PR_MDWE_REFUSE_EXEC_GAIN.into())
                .or_else(|_| Restriction::RefuseExecute.apply()),
            Restriction::RefuseExecute => filter(protecting, PROT_EXEC, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32),
            Restriction::ForbidExecute => filter(protecting, PROT_EXEC, SECCOMP_RET_KILL_PROCESS),
            Restriction::ForbidBoth => {
                filter([libc::SYS_mmap, libc::SYS_mprotect], PROT_WRITE | PROT_EXEC, SECCOMP_RET_KILL_PROCESS)
            }
            Restriction::AddressSpace { mebibytes } => {
                let limit = libc::rlimit { rlim_cur: mebibytes << 20, rlim_max: mebibytes << 20 };
                // SAFETY: the pointer is to a live local.
                succeeded(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) })
            }
        }
    }

    fn finish(self, mut command: Command, input: &str) -> Finished {
        // SAFETY: `apply` only makes system calls, so it can run between `fork` and `exec`.
        unsafe { command.pre_exec(move || self.apply()) };
        common::finish(command, input)
    }

    fn run(self, flags: &[&str], program: &str) -> Finished {
        self.finish(common::command(&[&["run"], flags, &["-"]].concat()), program)
    }

    fn functions_compiled(self, jit: &str) -> u32 {
        let stats = self.run(&["--stats", "--jit", jit], PROGRAM).stderr;
        let line = stats.lines().find(|line| line.contains("functions compiled")).unwrap_or_else(|| panic!("{stats}"));
        line.split_whitespace().last().unwrap().parse().unwrap()
    }
}

/// Runs the current test again in a child for each restriction, and there runs `test`.
fn in_children(restrictions: &[Restriction], test: impl FnOnce() -> gradvm::Result<()>) {
    const MARK: &str = "GRADVM_TEST_IS_CHILD";
    if env::var_os(MARK).is_some() {
        return test().unwrap();
    }
    for restriction in restrictions {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", std::thread::current().name().unwrap()]).env(MARK, "1");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = restriction.finish(command, "");
        assert!(child.code == Some(0) && child.stdout.contains("1 passed"), "{restriction:?}: {child:?}");
    }
}

/// The permissions of each executable mapping that is neither a file's nor the kernel's.
fn code_mappings() -> Vec<String> {
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let rows = maps.lines().map(|line| line.split_whitespace().collect::<Vec<&str>>());
    rows.filter(|row| row.len() == 5 && row[1].contains('x')).map(|row| row[1].into()).collect()
}

#[test]
fn native_code_is_never_writable_and_executable_at_once() {
    for jit in ["foreground", "always"] {
        assert!(Restriction::ForbidBoth.functions_compiled(jit) >= 3);
    }
    // The filters do bite.
    assert_eq!(Restriction::ForbidExecute.run(&["--jit", "foreground"], PROGRAM).code, None);
}

#[test]
fn the_code_of_an_engine_is_sealed_while_it_runs_and_gone_afterwards() {
    in_children(&[Restriction::ForbidBoth], || {
        let mut engine = Engine::builder().jit(Jit::Always).build();
        engine.register("mappings", code_mappings)?;
        assert_eq!(engine.load("m.grad", "let seen = mappings()")?.get::<Vec<String>>(&mut engine, "seen")?, ["r-xp"]);
        drop(engine);
        assert_eq!(code_mappings(), [""; 0]);
        Ok(())
    });
}

#[test]
fn without_executable_memory_the_command_interprets() {
    let interpreted = Restriction::None.run(&["--jit", "off"], PROGRAM);
    assert_eq!((interpreted.code, &*interpreted.stdout), (Some(1), "199996765\n"));
    for restriction in REFUSALS {
        for jit in ["auto", "foreground", "always"] {
            assert_eq!(restriction.run(&["--jit", jit], PROGRAM), interpreted, "{restriction:?}");
            assert_eq!(restriction.functions_compiled(jit), 0, "{restriction:?}");
        }
    }
}

#[test]
fn without_executable_memory_an_engine_interprets_and_asks_only_once() {
    in_children(&REFUSALS, || {
        let source = "let rec fib(n) = if n < 2 then n else fib(n - 1) + fib(n - 2)";
        let mut loaded = Vec::new();
        for jit in [Jit::Foreground, Jit::Always] {
            let mut engine = Engine::builder().jit(jit).build();
            let module = engine.load("m.grad", source)?;
            assert_eq!(module.eval::<i64>(&mut engine, "fib(20)")?, 6765);
            loaded.push((engine, module));
        }
        Restriction::ForbidExecute.apply().unwrap();
        for (mut engine, module) in loaded {
            assert_eq!(module.eval::<i64>(&mut engine, format!("{source}\nfib(21)"))?, 10946);
        }
        assert_eq!(code_mappings(), [""; 0]);
        Ok(())
    });
}

#[test]
fn code_that_was_made_before_a_refusal_stays_in_use() {
    in_children(&[Restriction::None], || {
        let mut engine = Engine::builder().jit(Jit::Always).build();
        engine.register("refuse", || Restriction::RefuseExecute.apply())?;
        let source = "let twice(f, n) = f(f(n)) + 1\nlet first = twice(fun (n) => n + 1, 0)\nrefuse()";
        assert_eq!(engine.eval::<i64>(format!("{source}\nfirst + twice(fun (n) => n * 10, 1)"))?, 104);
        Ok(())
    });
}

#[test]
fn the_jit_leaves_the_heap_room_in_a_limited_address_space() {
    let program = "let rec count(n : Int) : Int = if n == 0 then 0 else 1 + count(n - 1)
        print(count(5000) + length(array(50000000, 0)))";
    let finished = Restriction::AddressSpace { mebibytes: 1100 }.run(&[], program);
    assert_eq!((finished.code, &*finished.stdout), (Some(0), "50005000\n"), "{finished:?}");
    assert!(Restriction::AddressSpace { mebibytes: 2048 }.functions_compiled("foreground") > 0);
}

#[test]
fn running_out_of_address_space_is_an_error() {
    for (program, message) in [
        ("var xs : Dyn = ()\nwhile True do xs := (1, 2, 3, 4, 5, 6, xs) end", "out of memory"),
        ("let xs : Array[Dyn] = []\nwhile True do push(xs, array(4000, 1)) end", "out of memory"),
        ("let xs : Array[Dyn] = []\nwhile True do push(xs, array(5000, 1)) end", "out of memory"),
        ("let xs : Array[Dyn] = []\nwhile True do push(xs, (1, xs)) end", "out of memory"),
        ("var text = \"ab\"\nwhile True do text := text + text end", "out of memory"),
        ("let rec f(n : Int) : Int = 1 + f(n + 1)\nf(0)", "stack overflow"),
    ] {
        let finished = Restriction::AddressSpace { mebibytes: 128 }.run(&[], program);
        assert!(finished.code == Some(4) && finished.stderr.contains(message), "{program}: {finished:?}");
    }
}

#[test]
fn an_engine_outlives_running_out_of_address_space() {
    in_children(&[Restriction::AddressSpace { mebibytes: 256 }], || {
        let mut engine = Engine::builder().max_memory(usize::MAX).build();
        let error = engine.eval::<()>("var xs : Dyn = ()\nwhile True do xs := (array(100, 1), xs) end").unwrap_err();
        assert_eq!(error.limit(), Some(Limit::Memory));
        assert_eq!(engine.eval::<i64>("length(array(1000000, 1))")?, 1000000);
        Ok(())
    });
}

#[test]
fn a_callback_for_which_there_is_no_stack_is_an_error() {
    in_children(&[Restriction::None], || {
        let work = || {
            let mut engine = Engine::builder().jit(Jit::Off).build();
            engine.register("call", |cx: &mut Context, f: Function<(), i64>| f.call(cx, ()))?;
            let deep = engine.eval::<Function<(), i64>>("let rec deep() : Int = 1 + call(deep)\ndeep")?;
            // From here on no mapping can be opened up, as each new piece of stack must be.
            let refusal = libc::SECCOMP_RET_ERRNO | libc::ENOMEM as u32;
            filter([libc::SYS_mprotect; 2], PROT_WRITE, refusal).unwrap();
            assert_eq!(deep.call(&mut engine, ()).unwrap_err().limit(), Some(Limit::Stack));
            Ok(())
        };
        std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap()
    });
}

/// The process's resident memory and address space, in mebibytes.
fn process_size() -> [usize; 2] {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let field = |name| status.split_once(name).unwrap().1.split_whitespace().next().unwrap().parse::<usize>().unwrap();
    ["VmRSS:", "VmSize:"].map(|name| field(name) >> 10)
}

fn hot_script(engine: &mut Engine, n: i64) -> gradvm::Result<Function<(i64,), i64>> {
    let score = engine.eval::<Function<(i64,), i64>>(format!("fun (x) => if x > {n} then x * 2 else x + {n}"))?;
    assert_eq!(score.call(engine, (0,))?, n);
    Ok(score)
}

/// The pages of native code that are in memory, in kibibytes.
fn resident_code() -> usize {
    let (mut is_code, mut total) = (false, 0);
    for line in fs::read_to_string("/proc/self/smaps").unwrap().lines() {
        match line.split_whitespace().collect::<Vec<&str>>()[..] {
            ["Rss:", size, _] if is_code => total += size.parse::<usize>().unwrap(),
            [name, ref rest @ ..] if !name.ends_with(':') => is_code = rest.len() == 4 && rest[0].contains('x'),
            _ => {}
        }
    }
    total
}

#[test]
fn a_thousand_hot_scripts_in_one_engine_take_little_memory_and_give_it_back() {
    in_children(&[Restriction::ForbidBoth], || {
        let (before, mut engine) = (process_size(), Engine::builder().jit(Jit::Always).build());
        let scripts = (0..1000).map(|n| hot_script(&mut engine, n)).collect::<gradvm::Result<Vec<_>>>()?;
        let after = process_size();
        assert!(after[0] - before[0] <= 64 && after[1] - before[1] <= 4096, "{before:?} {after:?}");
        assert!(resident_code() >= 4000);
        drop(scripts);
        engine.collect();
        assert!(resident_code() < 40);
        Ok(())
    });
}

#[test]
fn a_thousand_hot_engines_on_four_threads_take_little_memory_and_address_space() {
    in_children(&[Restriction::ForbidBoth], || {
        let (before, template) = (process_size(), Engine::builder().jit(Jit::Always).build());
        let (measuring, mut forks) = (std::sync::Barrier::new(4), (0..1000).map(|_| template.fork()));
        std::thread::scope(|scope| {
            for _ in 0..4 {
                let (mut engines, measuring): (Vec<Engine>, _) = (forks.by_ref().take(250).collect(), &measuring);
                scope.spawn(move || {
                    let scripts: Vec<_> = engines.iter_mut().map(|engine| hot_script(engine, 7)).collect();
                    measuring.wait();
                    let (after, code) = (process_size(), resident_code());
                    measuring.wait();
                    assert!(scripts.iter().all(Result::is_ok) && code >= 4000);
                    assert!(after[0] - before[0] <= 64 && after[1] - before[1] <= 4096, "{before:?} {after:?}");
                });
            }
        });
        assert_eq!(code_mappings(), [""; 0]);
        Ok(())
    });
}

#[test]
fn the_pages_of_a_deep_recursion_are_given_back() {
    in_children(&[Restriction::None], || {
        for (jit, depth) in [(Jit::Off, 1_000_000), (Jit::Foreground, 15_000_000), (Jit::Always, 15_000_000)] {
            let mut engine = Engine::builder().jit(jit).build();
            engine.register("resident", || process_size()[0] as i64)?;
            let source = "let rec down(n : Int) : Int = if n == 0 then resident() else max(0, down(n - 1))\ndown";
            let down = engine.eval::<Function<(i64,), i64>>(source)?;
            let before = down.call(&mut engine, (10_000,))?;
            let (deepest, after) = (down.call(&mut engine, (depth,))?, process_size()[0] as i64);
            assert!(deepest > before + 24 && after < before + 8, "{jit:?}: {before} {deepest} {after}");
        }
        Ok(())
    });
}

#[test]
fn a_thread_that_is_refused_a_native_stack_interprets() {
    in_children(&[Restriction::None], || {
        let mut engine = Engine::builder().jit(Jit::Always).build();
        let source = "fun (n : Int) => do var sum = 0; for i in 0..n do sum := sum + i end; sum end";
        let sum = engine.eval::<Function<(i64,), i64>>(source)?;
        assert_eq!(sum.call(&mut engine, (10,))?, 45);
        Restriction::AddressSpace { mebibytes: process_size()[1] as u64 + 256 }.apply().unwrap();
        let elsewhere = std::thread::spawn(move || [10, 100_000].map(|n| sum.call(&mut engine, (n,)).unwrap()));
        assert_eq!(elsewhere.join().unwrap(), [45, 4_999_950_000]);
        Ok(())
    });
}
