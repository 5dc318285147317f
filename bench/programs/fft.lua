-- Takes the Fourier transform of n pseudo-random signals of 4096 points, and sums the weighted magnitudes.

local sqrt, sin, cos, floor, pi = math.sqrt, math.sin, math.cos, math.floor, math.pi

-- The two Luas share no integer division, so the halves come from a table, which keeps the indices integers.
local function halves_of(n)
  local halves = {}
  while n > 1 do
    n = floor(n / 2)
    halves[#halves + 1] = n
  end
  return halves
end

local function reverse_bits(re, im)
  local n = #re
  local bits = halves_of(n)
  -- Counts from 1 to n, with the bits of j - 1 in reverse order.
  local j = 1
  for i = 1, n - 1 do
    if i < j then
      re[i], re[j] = re[j], re[i]
      im[i], im[j] = im[j], im[i]
    end
    local place, bit = 1, bits[1]
    while bit < j do
      j = j - bit
      place = place + 1
      bit = bits[place]
    end
    j = j + bit
  end
end

local function transform(re, im)
  local n = #re
  reverse_bits(re, im)
  local half = 1
  while half < n do
    local angle = -pi / half
    local turn_re, turn_im = cos(angle), sin(angle)
    for start = 1, n, 2 * half do
      local w_re, w_im = 1.0, 0.0
      for i = start, start + half - 1 do
        local j = i + half
        local a_re, a_im, b_re, b_im = re[i], im[i], re[j], im[j]
        local t_re = w_re * b_re - w_im * b_im
        local t_im = w_re * b_im + w_im * b_re
        re[i] = a_re + t_re
        im[i] = a_im + t_im
        re[j] = a_re - t_re
        im[j] = a_im - t_im
        w_re, w_im = w_re * turn_re - w_im * turn_im, w_re * turn_im + w_im * turn_re
      end
    end
    half = 2 * half
  end
end

local function main(signals)
  local points = 4096
  local re, im = {}, {}
  local seed, total = 1, 0.0
  for _ = 1, signals do
    for i = 1, points do
      seed = seed * 16807 % 2147483647
      re[i] = seed / 2147483647.0 - 0.5
      im[i] = 0.0
    end
    transform(re, im)
    for i = 1, points do
      total = total + sqrt(re[i] * re[i] + im[i] * im[i]) / i
    end
  end
  print(string.format("%.6f", total))
end

main(io.read("*n"))
