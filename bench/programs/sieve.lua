-- The nth prime, by sieving an endless stream of numbers through one filter for each prime before it.

local function count_from(n)
  return { n, function() return count_from(n + 1) end }
end

local function sift(prime, numbers)
  local first, rest = numbers[1], numbers[2]
  if first % prime == 0 then return sift(prime, rest()) end
  return { first, function() return sift(prime, rest()) end }
end

local function sieve(numbers)
  local prime, rest = numbers[1], numbers[2]
  return { prime, function() return sieve(sift(prime, rest())) end }
end

local function main(n)
  local primes = sieve(count_from(2))
  for _ = 2, n do primes = primes[2]() end
  print(primes[1])
end

main(io.read("*n"))
