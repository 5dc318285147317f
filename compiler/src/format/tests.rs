use super::*;

fn grad(text: &str) -> String {
    format(text, Dialect::Grad).unwrap()
}

/// The text is what becomes of itself without its indentation, and with too much.
fn indents(text: &str, dialect: Dialect) {
    for margin in ["", "\t   "] {
        let moved: String = text.lines().map(|line| format!("{margin}{} \n", line.trim())).collect();
        assert_eq!(format(&moved, dialect).unwrap(), text);
    }
}

#[test]
fn tokens_are_spaced_by_their_role() {
    for (written, expected) in [
        ("let f ( x:Int,y ):Int=- x*-1- - - y", "let f(x : Int, y) : Int = -x * -1 - - -y"),
        ("< Int->Int<=Dyn > ^ l(f)<g>-1", "<Int -> Int <= Dyn>^l (f) < g > -1"),
        ("⟨ Int⇐Dyn ⟩^1 - λ x:Int→Int .x .0 .1", "⟨Int ⇐ Dyn⟩^1 -λx : Int → Int. x.0.1"),
        ("λx:m . T .λy .(y)", "λx : m.T. λy. (y)"),
        ("for(a,b)in 0 .. n-1 do a [ 0 ]:=1 ;b end", "for (a, b) in 0..n - 1 do a[0] := 1; b end"),
        ("[ 1 :[ : ],2:fun(x):Int=>(x:Dyn) ]", "[1: [:], 2: fun (x) : Int => (x : Dyn)]"),
        ("{r with end=r . if(1),do={a}}", "{ r with end = r.if(1), do = { a } }"),
        (r#"f ( "a  { 1+g( "{x }" ) }" ,0xF_f,( 1 , ) )"#, r#"f("a  { 1+g( "{x }" ) }", 0xF_f, (1,))"#),
        ("match x with|A( -1 )|B if(a)<b=>return-1 end", "match x with | A(-1) | B if (a) < b => return -1 end"),
        ("1   .0", "1 .0"),
        ("let f[ T ](a:T ?,b:Int ??=( )):T ? =a ?.f??b?[ 0 ]", "let f[T](a : T?, b : Int?? = ()) : T? = a?.f ?? b?[0]"),
        ("type S[ T ]=struct{a:T=1,end}", "type S[T] = struct { a : T = 1, end }"),
        ("let V[T] . < (self,o)=V[ T ]{x=E{ }}", "let V[T].<(self, o) = V[T] { x = E {} }"),
        ("let V . - (self,o)=f [ Int ,A ? ] ( 1 )|>g", "let V.-(self, o) = f[Int, A?](1) |> g"),
        ("x-=xs[ a .. ][ .. b ][ 1 .. -2 ]", "x -= xs[a..][..b][1..-2]"),
        ("let[a,.. b,n:Int]=[n:1]", "let [a, ..b, n : Int] = [n: 1]"),
        ("let f({a,..},[P{..},..])=λx:Int ? .x", "let f({ a, .. }, [P { .. }, ..]) = λx : Int?. x"),
        ("declare P . x:=Array [Int]\ndeclare P . * ( Float ):P", "declare P.x := Array[Int]\ndeclare P.*(Float) : P"),
        ("declare P . - ( ):P\ndeclare P . < (P):Bool", "declare P.-() : P\ndeclare P.<(P) : Bool"),
        ("declare  P . hit ( end:Int ):Array [Int]", "declare P.hit(end : Int) : Array[Int]"),
    ] {
        assert_eq!(grad(written), format!("{expected}\n"));
    }
}

#[test]
fn indentation_follows_the_structure() {
    let text = "\
type Shape =
  | Dot
  | Box(Int, Int)
and Pair = {
  end : Int
}
let rec area(shape : Shape,
  scale : Int) : Int = do
  let size =
    match shape with
    # the simple one
    | Dot => 0
    | Box(w, h) if w > h =>
      print(w)
      -w
    end
  if size > 0 &&
    scale > 0 then do
    size *
      scale
    # nothing more
  end else if size = 0 then
    1
  else
    2
end
and other(x) =
  let a = 1 in
  let b = if x then 2
    else 3 in
  a + b
if a then 1 else
if b then 2 else
  3
try
  each([
    1,
    2
  ], fun (x) =>
    x
      .name)
catch error =>
  print(error)
end
";
    indents(text, Dialect::Grad);
}

#[test]
fn pipelines_and_updates_are_indented() {
    let text = "\
type Maybe = Int??
let a = xs
  |> map(f)
  # why
  |> sort
let b =
  xs
    ?.items
    |> first
total +=
  if a then 1
  else 2
";
    indents(text, Dialect::Grad);
}

#[test]
fn grift_is_indented_as_scheme_is() {
    let text = "\
(define (f [x : Int]
           [y : Int])
  ;; why
  (let ([a 1]
        [b #\\(])
    (if a
        #;(dropped 1
                   2)
        (begin
          (: 1 Int \"a ; b\") #| c |# 1)
        2)))
";
    indents(text, Dialect::Grift);
    assert_eq!(format("( f(g  1)#\\  );c", Dialect::Grift).unwrap(), "(f (g 1) #\\ )  ;c\n");
}

#[test]
fn comments_and_blank_lines_become_regular() {
    assert_eq!(grad("\n\n  # a \n\n\n\ndo\n\nx#b\n\nend\n\n\n# c"), "# a\n\ndo\n  x  #b\nend\n\n# c\n");
    assert_eq!(grad("a      # 1\nb+c    # 2\nd # 3\n"), "a      # 1\nb + c  # 2\nd  # 3\n");
    assert_eq!(grad(" \n"), "");
}

#[test]
fn marks_and_raw_strings_stay() {
    let text = "\u{feff}#!/bin/gradvm\ndo\n  \"\"\"a  \n\n\n b\"\"\"  # c\nend\n";
    assert_eq!(grad(&text.replace("do", "  do ")), text);
}

#[test]
fn only_syntax_errors_stop_it() {
    assert_eq!(grad("1+unknown(True+1)"), "1 + unknown(True + 1)\n");
    assert_eq!(format("let = 1", Dialect::Grad).unwrap_err()[0].span.start, 4);
    assert!(format("declare f(Int)", Dialect::Grad).unwrap_err()[0].message.contains("the type of the result"));
    assert!(format("(f", Dialect::Grift).is_err());
}

#[test]
fn the_safety_net_sees_a_changed_tree_or_comment() {
    let arena = Bump::new();
    let original = Reading::of(&arena, "f\n(x) # a", Dialect::Grad).unwrap();
    assert!(original.is_kept_in(&arena, " f\n( x )# a\n", Dialect::Grad));
    for changed in ["f(x) # a", "f\n(x) # b", "f\n(x)", "f # a\n(x)", "f\n(x # a"] {
        assert!(!original.is_kept_in(&arena, changed, Dialect::Grad), "{changed}");
    }
}

#[test]
fn long_and_deep_texts_stay_in_proportion() {
    for (text, dialect) in [
        ("1+".repeat(100_000) + "1", Dialect::Grad),
        ("let x=1 in\n".repeat(30_000) + "x", Dialect::Grad),
        ("[\n".repeat(9_000) + &"]\n".repeat(9_000), Dialect::Grad),
        ("(f\n".repeat(9_000) + &")".repeat(9_000), Dialect::Grift),
    ] {
        assert!(format(&text, dialect).unwrap().len() < 70 * text.len());
    }
}
