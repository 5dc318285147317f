-- Builds n tables of 500 lines piece by piece, and prints their total length and a hash of some of their characters.

local byte, concat, floor = string.byte, table.concat, math.floor
local names = { "pen", "notebook", "ink", "ruler", "envelope" }

local function build(number)
  local pieces = {}
  for row = 0, 499 do
    pieces[#pieces + 1] = row .. "," .. names[(number + row) % 5 + 1] .. "," .. number * row
    if row % 3 == 0 then pieces[#pieces + 1] = ",sold out" end
    pieces[#pieces + 1] = "\n"
  end
  return concat(pieces)
end

local function main(n)
  local total, hash = 0, 0
  for number = 0, n - 1 do
    local text = build(number)
    total = total + #text
    for sample = 0, floor(#text / 16) - 1 do
      hash = (hash * 31 + byte(text, sample * 16 + 1)) % 1000000007
    end
  end
  print(total .. " " .. hash)
end

main(io.read("*n"))
