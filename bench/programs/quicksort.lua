-- Sorts n pseudo-random numbers in place, and prints a hash of their order.

local floor = math.floor

local function sort(items, low, high)
  if low < high then
    local pivot = items[floor((low + high) / 2)]
    local i, j = low, high
    while i <= j do
      while items[i] < pivot do i = i + 1 end
      while items[j] > pivot do j = j - 1 end
      if i <= j then
        items[i], items[j] = items[j], items[i]
        i = i + 1
        j = j - 1
      end
    end
    sort(items, low, j)
    return sort(items, i, high)
  end
end

local function main(n)
  local items = {}
  local seed = 1
  for i = 1, n do
    seed = seed * 16807 % 2147483647
    items[i] = seed
  end
  sort(items, 1, n)
  local hash = 0
  for i = 1, n do
    hash = (hash * 31 + items[i]) % 1000000007
  end
  print(hash)
end

main(io.read("*n"))
