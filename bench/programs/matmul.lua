-- Multiplies two n by n matrices, each an array of rows, and prints a weighted sum of the product.

local function matrix(n, entry)
  local rows = {}
  for i = 1, n do
    local row = {}
    for j = 1, n do
      row[j] = entry(i, j)
    end
    rows[i] = row
  end
  return rows
end

local function multiply(a, b)
  local n = #a
  local columns = matrix(n, function(i, j) return b[j][i] end)
  return matrix(n, function(i, j)
    local row, column = a[i], columns[j]
    local sum = 0.0
    for k = 1, n do
      sum = sum + row[k] * column[k]
    end
    return sum
  end)
end

local function main(n)
  local a = matrix(n, function(i, j) return (i - j) / (i + j) end)
  local b = matrix(n, function(i, j) return i / (i + 2 * j) end)
  local total = 0.0
  for _, row in ipairs(multiply(a, b)) do
    for j = 1, n do
      total = total + row[j] / j
    end
  end
  print(string.format("%.6f", total))
end

main(io.read("*n"))
