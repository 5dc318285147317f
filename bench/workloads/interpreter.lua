-- A small scripting language: a tokenizer, a recursive-descent parser and a tree-walking evaluator.
local rounds = 400

local floor = math.floor
local source = [[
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
]]

local function tokenize(text)
  local tokens = {}
  local i = text:find("%S")
  while i do
    local digits, name = text:match("^%d+", i), text:match("^%a+", i)
    local word = digits or name or text:match("^==", i) or text:sub(i, i)
    if digits then
      tokens[#tokens + 1] = { kind = "number", value = tonumber(digits) }
    else
      tokens[#tokens + 1] = { kind = name and "name" or "symbol", value = word }
    end
    i = text:find("%S", i + #word)
  end
  tokens[#tokens + 1] = { kind = "end" }
  return tokens
end

local precedence = { ["=="] = 1, ["<"] = 1, [">"] = 1, ["+"] = 2, ["-"] = 2, ["*"] = 3, ["/"] = 3, ["%"] = 3 }

local function parse(tokens)
  local at = 1
  local function advance()
    at = at + 1
    return tokens[at - 1]
  end
  local function accept(value)
    local found = tokens[at].value == value
    if found then at = at + 1 end
    return found
  end
  local function expect(value)
    if not accept(value) then error("expected " .. value) end
  end
  local function list_of(item)
    local items = {}
    while not accept(")") do
      items[#items + 1] = item()
      accept(",")
    end
    return items
  end
  local expression, statement
  local function primary()
    local token = advance()
    if token.kind == "number" then return { kind = "number", value = token.value } end
    if token.kind == "name" then
      if not accept("(") then return { kind = "variable", name = token.value } end
      return { kind = "call", name = token.value, args = list_of(function() return expression(1) end) }
    end
    local inner = expression(1)
    expect(")")
    return inner
  end
  function expression(least)
    local left = primary()
    while (precedence[tokens[at].value] or 0) >= least do
      local op = advance().value
      left = { kind = "binary", op = op, left = left, right = expression(precedence[op] + 1) }
    end
    return left
  end
  local function block()
    expect("{")
    local body = {}
    while not accept("}") do body[#body + 1] = statement() end
    return body
  end
  function statement()
    local word = advance().value
    if word == "def" then
      local name = advance().value
      expect("(")
      return { kind = "def", name = name, params = list_of(function() return advance().value end), body = block() }
    elseif word == "while" then
      return { kind = "while", test = expression(1), body = block() }
    elseif word == "if" then
      return { kind = "if", test = expression(1), body = block(), otherwise = accept("else") and block() or {} }
    end
    if word ~= "return" then expect("=") end
    local value = expression(1)
    expect(";")
    if word == "return" then return { kind = "return", value = value } end
    return { kind = "assign", name = word, value = value }
  end
  local program = {}
  while tokens[at].kind ~= "end" do program[#program + 1] = statement() end
  return program
end

local functions = {}

local function apply(op, a, b)
  if op == "+" then return a + b
  elseif op == "-" then return a - b
  elseif op == "*" then return a * b
  elseif op == "/" then return floor(a / b)
  elseif op == "%" then return a % b
  elseif op == "<" then return a < b
  elseif op == ">" then return a > b
  elseif op == "==" then return a == b
  end
end

local execute
local function evaluate(node, scope)
  local kind = node.kind
  if kind == "number" then
    return node.value
  elseif kind == "variable" then
    return scope[node.name]
  elseif kind == "binary" then
    return apply(node.op, evaluate(node.left, scope), evaluate(node.right, scope))
  elseif kind == "call" then
    local callee, locals = functions[node.name], {}
    for i, param in ipairs(callee.params) do locals[param] = evaluate(node.args[i], scope) end
    return execute(callee.body, locals)
  end
end
-- Gives what the statements return, or nil if they run to their end.
function execute(body, scope)
  for i = 1, #body do
    local node = body[i]
    local kind = node.kind
    if kind == "assign" then
      scope[node.name] = evaluate(node.value, scope)
    elseif kind == "if" then
      local result = execute(evaluate(node.test, scope) and node.body or node.otherwise, scope)
      if result ~= nil then return result end
    elseif kind == "while" then
      while evaluate(node.test, scope) do
        local result = execute(node.body, scope)
        if result ~= nil then return result end
      end
    elseif kind == "return" then
      return evaluate(node.value, scope)
    elseif kind == "def" then
      functions[node.name] = node
    end
  end
end

local check = 0
for round = 0, rounds - 1 do
  local program = parse(tokenize((source:gsub("INPUT", tostring(round)))))
  check = (check * 31 + execute(program, {})) % 1000000007
end
print(string.format("%d", check))
