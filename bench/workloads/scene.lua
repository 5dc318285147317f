-- A scene graph of seven classes, which is animated, measured and probed through methods of the same names.
local frames = 120

local abs, max, min, pi, sqrt = math.abs, math.max, math.min, math.pi, math.sqrt
local seed = 23
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function class()
  local methods = {}
  methods.__index = methods
  return methods
end
local Box, Circle, Rect, Ring, Label = class(), class(), class(), class(), class()
local Moving, Scaled, Group = class(), class(), class()

local function box(left, top, right, bottom)
  return setmetatable({ left = left, top = top, right = right, bottom = bottom }, Box)
end
function Box:union(other)
  return box(min(self.left, other.left), min(self.top, other.top), max(self.right, other.right), max(self.bottom, other.bottom))
end

function Circle:update() end
function Circle:area() return pi * self.radius * self.radius end
function Circle:bounds() return box(-self.radius, -self.radius, self.radius, self.radius) end
function Circle:pick(x, y) return x * x + y * y <= self.radius * self.radius and self.name or nil end

function Rect:update() end
function Rect:area() return self.width * self.height end
function Rect:bounds() return box(0.0, 0.0, self.width, self.height) end
function Rect:pick(x, y) return x >= 0 and x <= self.width and y >= 0 and y <= self.height and self.name or nil end

function Ring:update(dt) self.inner = self.inner + dt < self.outer and self.inner + dt or 0.0 end
function Ring:area() return pi * (self.outer * self.outer - self.inner * self.inner) end
function Ring:bounds() return box(-self.outer, -self.outer, self.outer, self.outer) end
function Ring:pick(x, y)
  local distance = sqrt(x * x + y * y)
  return distance >= self.inner and distance <= self.outer and self.name or nil
end

function Label:width() return #self.text * self.size * 0.5 end
function Label:update() end
function Label:area() return self:width() * self.size end
function Label:bounds() return box(0.0, 0.0, self:width(), self.size) end
function Label:pick(x, y) return x >= 0 and x <= self:width() and y >= 0 and y <= self.size and self.text or nil end

function Moving:update(dt)
  self.x = self.x + self.dx * dt
  self.y = self.y + self.dy * dt
  if abs(self.x) > 200 then self.dx = -self.dx end
  if abs(self.y) > 200 then self.dy = -self.dy end
  self.child:update(dt)
end
function Moving:area() return self.child:area() end
function Moving:bounds()
  local inner = self.child:bounds()
  return box(inner.left + self.x, inner.top + self.y, inner.right + self.x, inner.bottom + self.y)
end
function Moving:pick(x, y) return self.child:pick(x - self.x, y - self.y) end

function Scaled:update(dt) self.child:update(dt) end
function Scaled:area() return self.child:area() * self.factor * self.factor end
function Scaled:bounds()
  local inner = self.child:bounds()
  return box(inner.left * self.factor, inner.top * self.factor, inner.right * self.factor, inner.bottom * self.factor)
end
function Scaled:pick(x, y) return self.child:pick(x / self.factor, y / self.factor) end

function Group:update(dt)
  for _, child in ipairs(self.children) do child:update(dt) end
end
function Group:area()
  local total = 0.0
  for _, child in ipairs(self.children) do total = total + child:area() end
  return total
end
function Group:bounds()
  local whole = box(0.0, 0.0, 0.0, 0.0)
  for _, child in ipairs(self.children) do whole = whole:union(child:bounds()) end
  return whole
end
function Group:pick(x, y)
  for _, child in ipairs(self.children) do
    local found = child:pick(x, y)
    if found then return found end
  end
  return nil
end

local function random_size() return 2.0 + rand(10) end
local function random_shape()
  local kind = rand(4)
  if kind == 0 then return setmetatable({ name = "circle" .. rand(100), radius = random_size() }, Circle) end
  if kind == 1 then return setmetatable({ name = "rect" .. rand(100), width = random_size(), height = random_size() }, Rect) end
  if kind == 2 then return setmetatable({ name = "ring" .. rand(100), inner = 1.0, outer = random_size() }, Ring) end
  return setmetatable({ text = "label " .. rand(1000), size = random_size() }, Label)
end
local function random_node(depth)
  if depth == 0 then return random_shape() end
  local children = {}
  for i = 1, 3 + rand(4) do
    local child = random_node(depth - 1)
    if rand(3) == 0 then child = setmetatable({ child = child, factor = (5 + rand(10)) / 10 }, Scaled) end
    if rand(4) > 0 then
      local x, y = rand(400) - 200.0, rand(400) - 200.0
      child = setmetatable({ child = child, x = x, y = y, dx = rand(21) - 10.0, dy = rand(21) - 10.0 }, Moving)
    end
    children[i] = child
  end
  return setmetatable({ children = children }, Group)
end

local scene = random_node(5)
local area, extent, picked = 0.0, 0.0, 0
for _ = 1, frames do
  scene:update(0.25)
  area = area + scene:area()
  local bounds = scene:bounds()
  extent = extent + (bounds.right - bounds.left + bounds.bottom - bounds.top)
  for _ = 1, 8 do
    local name = scene:pick(rand(1200) - 600.0, rand(1200) - 600.0)
    picked = picked + #(name or "")
  end
end
print(string.format("%.1f %.1f %d", area, extent, picked))
