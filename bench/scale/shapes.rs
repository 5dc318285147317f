//! Programs of any length. Each runs all its code once, so that the time is that of compiling, and counts its pieces.

pub struct Shape {
    pub name: &'static str,
    pub extension: &'static str,
    /// Of the full number of lines, for a function that must stay just under the JIT's cut-off.
    pub share: f64,
    start: &'static str,
    /// `NNN` is the number of the piece, from 1, and `PPP` that of the one before.
    piece: &'static str,
    /// `NNN` is the number of the last piece.
    end: &'static str,
}

impl Shape {
    /// A program of about this many lines, and the number that it prints.
    pub fn program(&self, lines: usize) -> (String, usize) {
        let count = lines.div_ceil(self.piece.lines().count());
        let numbered = |text: &str, n: usize| text.replace("NNN", &n.to_string()).replace("PPP", &(n - 1).to_string());
        let pieces: String = (1..=count).map(|n| numbered(self.piece, n)).collect();
        ([self.start, &pieces, &numbered(self.end, count)].concat(), count)
    }
}

const TOP_LEVEL: Shape =
    Shape { name: "", extension: "grad", share: 1.0, start: "var total = 0\n", piece: "", end: "total\n" };

const ONE_FUNCTION: Shape = Shape {
    name: "one function",
    start: "let run(one : Int, xs : Array[Int]) : Int = do\n  var total = 0\n",
    piece: "  let aNNN = xs[0] + NNN
  let bNNN = if aNNN > total then aNNN - NNN else 0
  for i in 0..one do total := total + bNNN end
  xs[0] := one
",
    end: "  total\nend\nrun(1, [1])\n",
    ..TOP_LEVEL
};

pub const SHAPES: [Shape; 7] = [
    Shape {
        name: "typed",
        piece: "type ItemNNN = { name : String, countNNN : Int }
type KindNNN = NoneNNN | SomeNNN(Int)
let weighNNN(items : Array[ItemNNN], kind : KindNNN) : Int = do
  var sum = 0
  for item in items do
    if item.name != \"\" then sum := sum + item.countNNN
  end
  match kind with | NoneNNN => 0 | SomeNNN(less) => sum - less end
end
total := total + weighNNN([{ name = \"item NNN\", countNNN = NNN }], SomeNNN(PPP))
",
        ..TOP_LEVEL
    },
    Shape {
        name: "untyped",
        piece: "let itemNNN(count) = { name = \"item NNN\", countNNN = count }
let weighNNN(items, less) = do
  var sum = 0
  for item in items do
    if item.name != \"\" then sum := sum + item.countNNN
  end
  sum - less(1)
end
let lessNNN(times) = times * PPP
total := total + weighNNN([itemNNN(NNN)], lessNNN)
",
        ..TOP_LEVEL
    },
    Shape {
        name: "a function a line",
        start: "let f0(x) = x\n",
        piece: "let fNNN(x) = fPPP(x) + 1\n",
        end: "fNNN(0)\n",
        ..TOP_LEVEL
    },
    Shape {
        name: "a function a line, `.grift`",
        extension: "grift",
        start: "(define (f0 [x : Int]) : Int x)\n",
        piece: "(define (fNNN [x : Int]) : Int (+ (fPPP x) 1))\n",
        end: "(fNNN 0)\n",
        ..TOP_LEVEL
    },
    Shape {
        name: "top-level statements",
        piece: "let xsNNN = [NNN, PPP]\nif xsNNN[0] > total then total := total + xsNNN[0] - xsNNN[1]\n",
        ..TOP_LEVEL
    },
    ONE_FUNCTION,
    Shape { name: "one function that the JIT takes", share: 0.07, ..ONE_FUNCTION },
];
