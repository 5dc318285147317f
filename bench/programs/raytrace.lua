-- Renders n by n grey pixels of mirroring spheres with shadows, and prints the mean brightness.
-- A vector is the array { x, y, z }.

local sqrt = math.sqrt

local function dot(a, b)
  return a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
end

local function subtract(a, b)
  return { a[1] - b[1], a[2] - b[2], a[3] - b[3] }
end

local function along(start, direction, t)
  return { start[1] + direction[1] * t, start[2] + direction[2] * t, start[3] + direction[3] * t }
end

local function normalize(v)
  local scale = 1.0 / sqrt(dot(v, v))
  return { v[1] * scale, v[2] * scale, v[3] * scale }
end

local light = normalize({ -1.0, 2.0, -1.0 })

local spheres = {
  { centre = { 0.0, -1001.0, 0.0 }, radius = 1000.0, shine = 0.2 },
  { centre = { 0.0, 0.0, 5.0 }, radius = 1.0, shine = 0.7 },
  { centre = { -2.0, -0.2, 4.5 }, radius = 0.8, shine = 0.4 },
  { centre = { 1.9, -0.3, 4.0 }, radius = 0.7, shine = 0.0 },
  { centre = { -0.7, -0.7, 3.0 }, radius = 0.3, shine = 0.0 },
  { centre = { 0.6, -0.75, 2.8 }, radius = 0.25, shine = 0.5 },
  { centre = { 1.5, 1.5, 9.0 }, radius = 2.5, shine = 0.6 },
}

-- The first sphere that the ray meets, or nil, and the distance to it.
local function nearest(origin, direction)
  local found, distance = nil, 1000000.0
  for i = 1, #spheres do
    local sphere = spheres[i]
    local centre = sphere.centre
    local x, y, z = centre[1] - origin[1], centre[2] - origin[2], centre[3] - origin[3]
    local middle = x * direction[1] + y * direction[2] + z * direction[3]
    local discriminant = middle * middle - (x * x + y * y + z * z) + sphere.radius * sphere.radius
    if discriminant > 0.0 then
      local t = middle - sqrt(discriminant)
      if t > 0.0001 and t < distance then
        found, distance = sphere, t
      end
    end
  end
  return found, distance
end

local function trace(origin, direction, bounces)
  local sphere, distance = nearest(origin, direction)
  if not sphere then return 0.5 + 0.3 * direction[2] end
  local point = along(origin, direction, distance)
  local normal = normalize(subtract(point, sphere.centre))
  local facing = dot(normal, light)
  local matte = facing > 0.0 and not nearest(point, light) and 0.1 + 0.9 * facing or 0.1
  local shine = sphere.shine
  if bounces == 0 or shine == 0.0 then return matte end
  local mirrored = along(direction, normal, -2.0 * dot(direction, normal))
  return (1.0 - shine) * matte + shine * trace(point, mirrored, bounces - 1)
end

local function main(n)
  local eye = { 0.0, 0.0, 0.0 }
  local total = 0.0
  for row = 0, n - 1 do
    local y = 0.5 - (row + 0.5) / n
    for column = 0, n - 1 do
      local x = (column + 0.5) / n - 0.5
      total = total + trace(eye, normalize({ x, y, 0.8 }), 4)
    end
  end
  print(string.format("%.9f", total / (n * n)))
end

main(io.read("*n"))
