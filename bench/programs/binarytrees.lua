-- Builds and sums many short-lived trees while one of depth n stays alive.
-- A tree is a table of its item and its subtrees, which both Luas run faster than closures.

local function build(item, depth)
  if depth == 0 then return { item } end
  return { item, build(item + 1, depth - 1), build(item + 2, depth - 1) }
end

local function sum(tree)
  local left = tree[2]
  if not left then return tree[1] end
  return tree[1] + sum(left) + sum(tree[3])
end

local function main(max_depth)
  local long_lived = build(0, max_depth)
  for depth = 4, max_depth, 4 do
    local count = math.floor(2 ^ (max_depth - depth + 4))
    local total = 0
    for item = 0, count - 1 do
      total = total + sum(build(item, depth))
    end
    print(string.format("%d trees of depth %d: %d", count, depth, total))
  end
  print(string.format("long-lived tree: %d", sum(long_lived)))
end

main(io.read("*n"))
