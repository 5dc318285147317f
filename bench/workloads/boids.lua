-- A flock of boids. All the maths goes through the operators and methods of a small class.
local frames = 200
local flock_size = 200
local world = 400.0

local sqrt = math.sqrt
local seed = 17
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local Vec = {}
Vec.__index = Vec
local function vec(x, y) return setmetatable({ x = x, y = y }, Vec) end
function Vec:__add(other) return vec(self.x + other.x, self.y + other.y) end
function Vec:__sub(other) return vec(self.x - other.x, self.y - other.y) end
function Vec:scale(factor) return vec(self.x * factor, self.y * factor) end
function Vec:dot(other) return self.x * other.x + self.y * other.y end
function Vec:norm() return sqrt(self:dot(self)) end
function Vec:limit(most)
  local norm = self:norm()
  return norm > most and self:scale(most / norm) or self
end
function Vec:__tostring() return string.format("(%.3f, %.3f)", self.x, self.y) end

local middle = vec(world / 2, world / 2)
local Boid = {}
Boid.__index = Boid
function Boid:steering(flock)
  local centre, heading, away = vec(0.0, 0.0), vec(0.0, 0.0), vec(0.0, 0.0)
  local neighbours = 0
  for _, other in ipairs(flock) do
    if other ~= self then
      local offset = self.position - other.position
      local distance = offset:norm()
      if distance < 60 then
        centre = centre + other.position
        heading = heading + other.velocity
        neighbours = neighbours + 1
        if distance < 20 then away = away + offset:scale(1 / (distance * distance + 0.01)) end
      end
    end
  end
  local home = (middle - self.position):scale(0.0005)
  if neighbours == 0 then return home end
  local share = 1 / neighbours
  local cohesion = (centre:scale(share) - self.position):scale(0.005)
  local alignment = (heading:scale(share) - self.velocity):scale(0.05)
  return (home + cohesion + alignment + away:scale(3.0)):limit(0.5)
end
function Boid:advance(force)
  self.velocity = (self.velocity + force):limit(4.0)
  self.position = self.position + self.velocity
end

local flock = {}
for i = 1, flock_size do
  local position = vec(rand(400) + 0.0, rand(400) + 0.0)
  local velocity = vec((rand(41) - 20) / 10, (rand(41) - 20) / 10)
  flock[i] = setmetatable({ position = position, velocity = velocity }, Boid)
end

for _ = 1, frames do
  local forces = {}
  for i, boid in ipairs(flock) do forces[i] = boid:steering(flock) end
  for i, boid in ipairs(flock) do boid:advance(forces[i]) end
end

local total = vec(0.0, 0.0)
for _, boid in ipairs(flock) do total = total + boid.position end
print(tostring(total:scale(1 / flock_size)) .. " " .. tostring(flock[1].velocity))
