-- Splits a web server's log, in CSV, into fields, and sums it up by route, by hour and by client.
local rounds = 4

local concat, format, find, sub = table.concat, string.format, string.find, string.sub
local seed = 19
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local methods = { "GET", "GET", "GET", "POST", "put" }
local routes = { "users", "orders", "search", "cart", "login", "images", "reviews" }
local statuses = { 200, 200, 200, 200, 200, 304, 404, 500 }
local function log_line(i)
  if i % 97 == 0 then return "# rotated" end
  local time = format("2024-03-%02dT%02d:%02d", 1 + rand(28), rand(24), rand(60))
  local request = format("10.0.%d.%d,%s,/api/%s/%d", rand(8), rand(250), methods[rand(5) + 1], routes[rand(7) + 1], rand(10000))
  return format("%s,%s,%d,%s,%d.%d", time, request, statuses[rand(8) + 1], rand(10) == 0 and "-" or rand(50000), rand(900), 25 * rand(4))
end
local log_lines = {}
for i = 0, 19999 do log_lines[i + 1] = log_line(i) end
local log = concat(log_lines, "\n")

local function split(text, separator)
  local pieces, start = {}, 1
  while true do
    local at = find(text, separator, start, true)
    if not at then break end
    pieces[#pieces + 1] = sub(text, start, at - 1)
    start = at + #separator
  end
  pieces[#pieces + 1] = sub(text, start)
  return pieces
end

local function parse_line(line)
  local fields = split(line, ",")
  if #fields ~= 7 then return nil end
  return {
    hour = tonumber(sub(fields[1], 12, 13)),
    client = fields[2],
    method = fields[3]:upper(),
    route = split(fields[4], "/")[3],
    status = tonumber(fields[5]),
    bytes = fields[6] ~= "-" and tonumber(fields[6]),
    millis = tonumber(fields[7]),
  }
end

local function add(totals, key, entry)
  local stats = totals[key]
  if not stats then
    stats = { count = 0, errors = 0, bytes = 0, millis = 0, slowest = 0 }
    totals[key] = stats
  end
  stats.count = stats.count + 1
  if entry.status >= 400 then stats.errors = stats.errors + 1 end
  if entry.bytes then stats.bytes = stats.bytes + entry.bytes end
  stats.millis = stats.millis + entry.millis
  stats.slowest = math.max(stats.slowest, entry.millis)
end

local function report(totals)
  local keys, rows = {}, {}
  for key in pairs(totals) do keys[#keys + 1] = key end
  table.sort(keys)
  for i, key in ipairs(keys) do
    local stats = totals[key]
    local mean = math.floor(stats.millis / stats.count)
    rows[i] = format("%s,%d,%d,%d,%d,%.2f", key, stats.count, stats.errors, stats.bytes, mean, stats.slowest)
  end
  return rows
end

local check, skipped = 0, 0
for round = 0, rounds - 1 do
  local by_route, by_hour, by_client = {}, {}, {}
  for _, line in ipairs(split(log, "\n")) do
    local entry = parse_line(line)
    if entry then
      add(by_route, entry.method .. " " .. entry.route, entry)
      add(by_hour, entry.hour, entry)
      if entry.hour >= round * 3 then add(by_client, entry.client, entry) end
    else
      skipped = skipped + 1
    end
  end
  for _, totals in ipairs({ by_route, by_hour, by_client }) do
    local text = concat(report(totals), "\n")
    for i = 1, #text do check = (check * 31 + text:byte(i)) % 1000000007 end
  end
end
print(format("%d %d", skipped, check))
