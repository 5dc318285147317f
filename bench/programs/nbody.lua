-- Moves a star and four planets through n steps of gravity, and prints the energy before and after.

local sqrt, sin, cos = math.sqrt, math.sin, math.cos

local function body(x, y, z, vx, vy, vz, mass)
  return { x = x, y = y, z = z, vx = vx, vy = vy, vz = vz, mass = mass }
end

local function planet(radius, angle, tilt, mass)
  local speed = sqrt(1.0 / radius)
  return body(radius * cos(angle), radius * sin(angle), 0.0, -speed * sin(angle), speed * cos(angle), speed * tilt, mass)
end

local function advance(bodies, dt)
  local count = #bodies
  for i = 1, count do
    local a = bodies[i]
    local x, y, z, vx, vy, vz, mass = a.x, a.y, a.z, a.vx, a.vy, a.vz, a.mass
    for j = i + 1, count do
      local b = bodies[j]
      local dx, dy, dz = x - b.x, y - b.y, z - b.z
      local squared = dx * dx + dy * dy + dz * dz
      local strength = dt / (squared * sqrt(squared))
      local pull_on_a = b.mass * strength
      vx = vx - dx * pull_on_a
      vy = vy - dy * pull_on_a
      vz = vz - dz * pull_on_a
      local pull_on_b = mass * strength
      b.vx = b.vx + dx * pull_on_b
      b.vy = b.vy + dy * pull_on_b
      b.vz = b.vz + dz * pull_on_b
    end
    a.x = x + dt * vx
    a.y = y + dt * vy
    a.z = z + dt * vz
    a.vx = vx
    a.vy = vy
    a.vz = vz
  end
end

local function energy(bodies)
  local count = #bodies
  local total = 0.0
  for i = 1, count do
    local a = bodies[i]
    total = total + 0.5 * a.mass * (a.vx * a.vx + a.vy * a.vy + a.vz * a.vz)
    for j = i + 1, count do
      local b = bodies[j]
      local dx, dy, dz = a.x - b.x, a.y - b.y, a.z - b.z
      total = total - a.mass * b.mass / sqrt(dx * dx + dy * dy + dz * dz)
    end
  end
  return total
end

local function main(steps)
  local bodies = {
    body(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0),
    planet(1.0, 0.0, 0.02, 0.001),
    planet(1.9, 2.0, -0.04, 0.0003),
    planet(3.7, 4.0, 0.01, 0.00004),
    planet(5.8, 5.0, 0.03, 0.00005),
  }
  print(string.format("%.12f", energy(bodies)))
  for _ = 1, steps do
    advance(bodies, 0.01)
  end
  print(string.format("%.12f", energy(bodies)))
end

main(io.read("*n"))
