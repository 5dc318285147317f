// A small scripting language: a tokenizer, a recursive-descent parser and a tree-walking evaluator.
const rounds = 400;

const source = `
def gcd(a, b) { while b > 0 { t = a % b; a = b; b = t; } return a; }
def fib(n) { if n < 2 { return n; } return fib(n - 1) + fib(n - 2); }
def collatz(n) {
  steps = 0;
  while n > 1 {
    if n % 2 == 0 { n = n / 2; } else { n = 3 * n + 1; }
    steps = steps + 1;
  }
  return steps;
}
total = fib(12);
i = 1;
while i < 40 { total = total + collatz(i + INPUT) * gcd(i * 12, (INPUT + 1) * 18); i = i + 1; }
return total;
`;

function tokenize(text) {
  const tokens = [];
  for (const [word, digits, name] of text.matchAll(/(\d+)|([a-z]+)|==|\S/gi)) {
    if (digits) tokens.push({ kind: "number", value: Number(digits) });
    else tokens.push({ kind: name ? "name" : "symbol", value: word });
  }
  tokens.push({ kind: "end", value: null });
  return tokens;
}

const precedence = { "==": 1, "<": 1, ">": 1, "+": 2, "-": 2, "*": 3, "/": 3, "%": 3 };

function parse(tokens) {
  let at = 0;
  const advance = () => tokens[at++];
  function accept(value) {
    const found = tokens[at].value === value;
    if (found) at++;
    return found;
  }
  function expect(value) {
    if (!accept(value)) throw new Error(`expected ${value}`);
  }
  function listOf(item) {
    const items = [];
    while (!accept(")")) {
      items.push(item());
      accept(",");
    }
    return items;
  }
  function primary() {
    const token = advance();
    if (token.kind === "number") return { kind: "number", value: token.value };
    if (token.kind === "name") {
      if (accept("(")) return { kind: "call", name: token.value, args: listOf(() => expression(1)) };
      return { kind: "variable", name: token.value };
    }
    const inner = expression(1);
    expect(")");
    return inner;
  }
  function expression(least) {
    let left = primary();
    while ((precedence[tokens[at].value] ?? 0) >= least) {
      const op = advance().value;
      left = { kind: "binary", op, left, right: expression(precedence[op] + 1) };
    }
    return left;
  }
  function block() {
    expect("{");
    const body = [];
    while (!accept("}")) body.push(statement());
    return body;
  }
  function statement() {
    const word = advance().value;
    if (word === "def") {
      const name = advance().value;
      expect("(");
      return { kind: "def", name, params: listOf(() => advance().value), body: block() };
    }
    if (word === "while") return { kind: "while", test: expression(1), body: block() };
    if (word === "if") return { kind: "if", test: expression(1), body: block(), otherwise: accept("else") ? block() : [] };
    if (word !== "return") expect("=");
    const value = expression(1);
    expect(";");
    return word === "return" ? { kind: "return", value } : { kind: "assign", name: word, value };
  }
  const program = [];
  while (tokens[at].kind !== "end") program.push(statement());
  return program;
}

const functions = new Map();

function apply(op, a, b) {
  switch (op) {
    case "+": return a + b;
    case "-": return a - b;
    case "*": return a * b;
    case "/": return Math.trunc(a / b);
    case "%": return a % b;
    case "<": return a < b;
    case ">": return a > b;
    case "==": return a === b;
  }
}

function evaluate(node, scope) {
  switch (node.kind) {
    case "number": return node.value;
    case "variable": return scope.get(node.name);
    case "binary": return apply(node.op, evaluate(node.left, scope), evaluate(node.right, scope));
    case "call": {
      const callee = functions.get(node.name), locals = new Map();
      callee.params.forEach((param, i) => locals.set(param, evaluate(node.args[i], scope)));
      return execute(callee.body, locals);
    }
  }
}

// Gives what the statements return, or null if they run to their end.
function execute(body, scope) {
  for (const node of body) {
    switch (node.kind) {
      case "assign":
        scope.set(node.name, evaluate(node.value, scope));
        break;
      case "if": {
        const result = execute(evaluate(node.test, scope) ? node.body : node.otherwise, scope);
        if (result !== null) return result;
        break;
      }
      case "while":
        while (evaluate(node.test, scope)) {
          const result = execute(node.body, scope);
          if (result !== null) return result;
        }
        break;
      case "return":
        return evaluate(node.value, scope);
      case "def":
        functions.set(node.name, node);
    }
  }
  return null;
}

let check = 0;
for (let round = 0; round < rounds; round++) {
  const program = parse(tokenize(source.replaceAll("INPUT", round)));
  check = (check * 31 + execute(program, new Map())) % 1000000007;
}
console.log(check);
