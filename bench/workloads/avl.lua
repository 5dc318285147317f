-- An ordered map as an AVL tree with optional links. One holds an order book by price, another counts names.
local steps = 120000

local max = math.max
local seed = 11
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local Node = {}
Node.__index = Node
function Node.new(key, value) return setmetatable({ key = key, value = value, height = 1 }, Node) end

local function height(node) return node and node.height or 0 end
function Node:measure() self.height = 1 + max(height(self.left), height(self.right)) end
function Node:tilt() return height(self.left) - height(self.right) end
function Node:rotate_right()
  local top = self.left or error("no left child")
  self.left = top.right
  top.right = self
  self:measure()
  top:measure()
  return top
end
function Node:rotate_left()
  local top = self.right or error("no right child")
  self.right = top.left
  top.left = self
  self:measure()
  top:measure()
  return top
end
function Node:balance()
  self:measure()
  local tilt = self:tilt()
  local left, right = self.left, self.right
  if tilt > 1 and left then
    if left:tilt() < 0 then self.left = left:rotate_left() end
    return self:rotate_right()
  end
  if tilt < -1 and right then
    if right:tilt() > 0 then self.right = right:rotate_right() end
    return self:rotate_left()
  end
  return self
end
function Node:leftmost() return self.left and self.left:leftmost() or self end

local function with_key(node, key, value)
  if not node then return Node.new(key, value) end
  if key < node.key then
    node.left = with_key(node.left, key, value)
  elseif key > node.key then
    node.right = with_key(node.right, key, value)
  else
    node.value = value
  end
  return node:balance()
end
local function without_key(node, key)
  if not node then return nil end
  if key < node.key then
    node.left = without_key(node.left, key)
  elseif key > node.key then
    node.right = without_key(node.right, key)
  else
    local left, right = node.left, node.right
    if not left then return right end
    if not right then return left end
    local next = right:leftmost()
    node.key = next.key
    node.value = next.value
    node.right = without_key(right, next.key)
  end
  return node:balance()
end
local function walk(node, low, high, visit)
  if not node then return end
  if low < node.key then walk(node.left, low, high, visit) end
  if low <= node.key and node.key <= high then visit(node.key, node.value) end
  if node.key < high then walk(node.right, low, high, visit) end
end

local Tree = {}
Tree.__index = Tree
function Tree.new() return setmetatable({}, Tree) end
function Tree:put(key, value) self.root = with_key(self.root, key, value) end
function Tree:delete(key) self.root = without_key(self.root, key) end
function Tree:between(low, high, visit) walk(self.root, low, high, visit) end
function Tree:get(key)
  local node = self.root
  while node do
    if key == node.key then return node.value end
    if key < node.key then node = node.left else node = node.right end
  end
  return nil
end

local book, traders = Tree.new(), Tree.new()
local check = 0
for _ = 1, steps do
  local price = rand(20000)
  local action = rand(10)
  if action < 5 then
    local volume = 1 + rand(100)
    local level = book:get(price)
    if not level then
      book:put(price, { orders = 1, volume = volume })
    else
      level.orders = level.orders + 1
      level.volume = level.volume + volume
    end
  elseif action < 7 then
    book:delete(price)
  elseif action < 9 then
    local name = "trader" .. rand(2000)
    local level = book:get(price)
    traders:put(name, (traders:get(name) or 0) + (level and level.orders or 0))
  else
    local depth = 0
    book:between(price, price + 40, function(_, level) depth = depth + level.volume end)
    check = (check * 31 + depth) % 1000000007
  end
end
traders:between("a", "z", function(_, orders) check = (check * 31 + orders) % 1000000007 end)
print(string.format("%d %d %d", check, height(book.root), height(traders.root)))
