//! Which block an error points to when an `end` is missing.

use gradvm_runtime::label::FileId;

use crate::syntax::Input;
use crate::{Bump, grad};

const PROGRAM: &str = "\
let outer(xs,
          ys) = do
  for x in xs do
    if x > 0 then do
      print(x)
    end
    match x with
    | 0 => do
        print(0)
      end
    | _ =>
      try
        while True do
          break
        end
      catch _ => ()
      end
    end
  end
  each(ys, fun (y) => do
    for i in 0..y do
      print(i)
    end
  end)
  if True then do
    print(1)
  end
  else 2
end
let after() = do
  1
end
";

/// The line of the block that the first error points to.
fn blamed_line(text: &str) -> Option<usize> {
    let mut errors = Vec::new();
    grad::read(Input { arena: &Bump::new(), file: FileId(0), text }, &mut errors);
    let &(span, _) = errors.first()?.related.first()?;
    Some(text[..span.start as usize].matches('\n').count() + 1)
}

#[test]
fn each_end_that_is_left_out_is_traced_to_its_block() {
    assert_eq!(blamed_line(PROGRAM), None);
    let ends_and_openings =
        [(6, 4), (10, 8), (15, 13), (17, 12), (18, 7), (19, 3), (23, 21), (27, 25), (29, 2), (32, 30)];
    for (end, opening) in ends_and_openings {
        let mut lines: Vec<&str> = PROGRAM.lines().collect();
        assert_eq!(lines.remove(end - 1).trim(), "end");
        assert_eq!(blamed_line(&lines.join("\n")), Some(opening), "without line {end}");
    }
}

#[test]
fn without_indentation_the_open_block_is_named() {
    assert_eq!(blamed_line("do\ndo\n1\nend"), Some(1));
}

#[test]
fn another_mistake_is_not_put_down_to_untidy_indentation() {
    assert_eq!(blamed_line("let f(x) = do\n    for i in 0..3 do\n      print(i)\n  end\n  1, 2\nend"), None);
}
