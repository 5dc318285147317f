-- Sums the even numbers below n. Two functions in continuation-passing style decide parity by counting down.

local odd

local function even(n, k)
  if n == 0 then return k(true) end
  return odd(n - 1, k)
end

function odd(n, k)
  if n == 0 then return k(false) end
  return even(n - 1, k)
end

local function sum_of_evens(limit)
  local sum = 0
  for n = 0, limit - 1 do
    sum = sum + even(n, function(is_even) return is_even and n or 0 end)
  end
  return sum
end

print(sum_of_evens(io.read("*n")))
