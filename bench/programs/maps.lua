-- Draws n pseudo-random numbers. Each counts a word in one map, and enters or leaves a second map with integer keys.

local function main(n)
  local words = {}
  for i = 0, 4999 do words[#words + 1] = "word" .. i * 7919 end
  local counts, open = {}, {}
  local seed, waited = 1, 0
  for step = 0, n - 1 do
    seed = seed * 16807 % 2147483647
    local word = words[seed % 5000 + 1]
    counts[word] = (counts[word] or 0) + 1
    local key = seed % 50021 * 1009
    local opened = open[key]
    if opened then
      open[key] = nil
      waited = waited + step - opened
    else
      open[key] = step
    end
  end
  local weight = 0
  for word, count in pairs(counts) do weight = weight + #word * count end
  for _, step in pairs(open) do waited = waited + n - step end
  print(weight .. " " .. waited)
end

main(io.read("*n"))
