use std::io::{self, BufWriter, Cursor, Write};
use std::sync::{Arc, Mutex};

use gradvm::{Engine, ErrorKind, Grant, Result};

use crate::fails;

#[test]
fn each_authority_needs_its_own_grant() {
    let path = format!("{}/grant-{}.txt", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let uses = [
        (Grant::WriteFiles, format!("write_file({path:?}, \"a\")")),
        (Grant::ReadFiles, format!("read_file({path:?})")),
        (Grant::Environment, "env(\"GRADVM_TEST_UNSET\")".into()),
        (Grant::Clock, "clock()".into()),
    ];
    for (grant, text) in &uses {
        let others = uses.iter().filter(|(other, _)| other != grant);
        let mut engine = others.fold(Engine::builder(), |builder, (other, _)| builder.grant(*other)).build();
        fails(engine.eval::<()>(text), ErrorKind::Runtime, "has not granted");
        fails(Engine::new().eval::<()>(text), ErrorKind::Runtime, "has not granted");
        Engine::builder().grant(*grant).build().eval::<()>(text).unwrap();
    }
    std::fs::remove_file(path).unwrap();
    fails(Engine::new().eval::<()>("eprint(1)"), ErrorKind::Runtime, "has not granted");
    fails(Engine::new().eval::<()>("import \"a.grad\" as a"), ErrorKind::Rejected, "no resolver");
    assert_eq!(Engine::new().eval::<String>("print(1); read_all()").unwrap(), "");
}

#[derive(Clone, Default)]
struct Page(Arc<Mutex<Vec<u8>>>);

impl Write for Page {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn modules_share_the_hosts_streams() -> Result<()> {
    let page = Page::default();
    let mut engine = Engine::builder().output(BufWriter::new(page.clone())).input(Cursor::new("one\ntwo\n")).build();
    for _ in 0..2 {
        engine.eval::<()>("print(read_line())")?;
    }
    assert_eq!(*page.0.lock().unwrap(), b"one\ntwo\n");
    Ok(())
}

#[test]
fn sleep_needs_the_clock_and_ends_when_it_is_interrupted() {
    assert!(Engine::new().eval::<()>("sleep(0.001)").unwrap_err().message().contains("may not sleep"));
    let mut engine = Engine::builder().grant(gradvm::Grant::Clock).build();
    let handle = engine.interrupt_handle();
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(50));
        handle.interrupt();
    });
    assert_eq!(engine.eval::<()>("sleep(1e9)").unwrap_err().limit(), Some(gradvm::Limit::Interrupted));
}
