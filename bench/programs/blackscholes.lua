-- Prices a book of 1000 European options under n interest rates with the Black-Scholes formula, and prints the mean.

local abs, exp, log, sqrt = math.abs, math.exp, math.log, math.sqrt

-- The normal distribution function, by the Zelen-Severo polynomial.
local function normal_cdf(x)
  local t = 1.0 / (1.0 + 0.2316419 * abs(x))
  local series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
  local tail = 0.3989422804014327 * exp(-0.5 * x * x) * series
  if x < 0.0 then return tail end
  return 1.0 - tail
end

local function price(option, rate)
  local spot, strike, volatility, years = option.spot, option.strike, option.volatility, option.years
  local spread = volatility * sqrt(years)
  local d1 = (log(spot / strike) + (rate + 0.5 * volatility * volatility) * years) / spread
  local discounted = strike * exp(-rate * years)
  local call = spot * normal_cdf(d1) - discounted * normal_cdf(d1 - spread)
  if option.is_call then return call end
  return call - spot + discounted
end

local function main(rates)
  local seed = 1
  local function uniform(low, high)
    seed = seed * 16807 % 2147483647
    return low + (high - low) * (seed / 2147483647.0)
  end
  local book = {}
  for i = 1, 1000 do
    book[i] = {
      spot = uniform(50.0, 150.0),
      strike = uniform(50.0, 150.0),
      volatility = uniform(0.1, 0.6),
      years = uniform(0.25, 3.0),
      is_call = i % 2 == 1,
    }
  end
  local total = 0.0
  for step = 0, rates - 1 do
    local rate = 0.1 * step / rates
    for i = 1, #book do
      total = total + price(book[i], rate)
    end
  end
  print(string.format("%.9f", total / (rates * #book)))
end

main(io.read("*n"))
