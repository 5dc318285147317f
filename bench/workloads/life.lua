-- The game of life on an endless grid, as a set of cells, with a flood fill that counts the colonies.
-- A table cannot be a key by its content, so a cell's x and y are packed into one number.
local generations = 250

local seed = 23
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function cell_at(x, y) return x * 10007 + y end

local offsets = {
  cell_at(-1, -1), cell_at(0, -1), cell_at(1, -1), cell_at(-1, 0),
  cell_at(1, 0), cell_at(-1, 1), cell_at(0, 1), cell_at(1, 1),
}
local function neighbours(cell)
  local cells = {}
  for i, offset in ipairs(offsets) do cells[i] = cell + offset end
  return cells
end

local function step(alive)
  local counts = {}
  for cell in pairs(alive) do
    for _, other in ipairs(neighbours(cell)) do counts[other] = (counts[other] or 0) + 1 end
  end
  local next_alive = {}
  for cell, n in pairs(counts) do
    if n == 3 or n == 2 and alive[cell] then next_alive[cell] = true end
  end
  return next_alive
end

local function colonies(alive)
  local seen, found = {}, 0
  for start in pairs(alive) do
    if not seen[start] then
      found = found + 1
      seen[start] = true
      local pending = { start }
      while #pending > 0 do
        for _, other in ipairs(neighbours(table.remove(pending))) do
          if alive[other] and not seen[other] then
            seen[other] = true
            pending[#pending + 1] = other
          end
        end
      end
    end
  end
  return found
end

local alive = {}
for _ = 1, 6000 do alive[cell_at(rand(120), rand(120))] = true end

local check = 0
for generation = 0, generations - 1 do
  alive = step(alive)
  if generation % 5 == 0 then check = (check * 31 + colonies(alive)) % 1000000007 end
end
local population = 0
for _ in pairs(alive) do population = population + 1 end
print(string.format("%d %d", population, check))
