-- A discrete-event simulation of a clinic. One heap orders both events and waiting patients by their `__lt` methods.
-- Each discharge and each shift adds formatted lines to a report.
local patients = 70000

local floor, format, max = math.floor, string.format, math.max
local seed = 29
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local Heap = {}
Heap.__index = Heap
function Heap.new() return setmetatable({ items = {} }, Heap) end
function Heap:add(item)
  local items = self.items
  local i = #items + 1
  items[i] = item
  while i > 1 do
    local parent = floor(i / 2)
    if not (items[i] < items[parent]) then break end
    items[i], items[parent] = items[parent], items[i]
    i = parent
  end
end
function Heap:take()
  local items = self.items
  local n = #items
  if n == 0 then return nil end
  local least = items[1]
  items[1] = items[n]
  items[n] = nil
  n = n - 1
  local i = 1
  while 2 * i <= n do
    local child = 2 * i
    if child < n and items[child + 1] < items[child] then child = child + 1 end
    if not (items[child] < items[i]) then break end
    items[i], items[child] = items[child], items[i]
    i = child
  end
  return least
end

local Event, Patient, Ward = {}, {}, {}
Ward.__index = Ward
function Event:__lt(other)
  if self.time ~= other.time then return self.time < other.time end
  return self.order < other.order
end
function Patient:__lt(other)
  if self.urgency ~= other.urgency then return self.urgency > other.urgency end
  return self.id < other.id
end
function Patient:__tostring() return format("P%06d/%d", self.id, self.urgency) end

local wards = {}
for _, row in ipairs({ { "triage", 11, 10 }, { "xray", 14, 25 }, { "lab", 21, 40 }, { "doctor", 19, 20 }, { "pharmacy", 4, 6 } }) do
  wards[row[1]] = setmetatable({ name = row[1], free = row[2], pace = row[3], waiting = Heap.new() }, Ward)
end
-- A patient goes home from a ward that has no routes, or by a route that names no ward.
local routes = {
  triage = { "xray", "lab", "lab", "doctor", "doctor" },
  xray = { "doctor", "doctor", "lab", "home" },
  lab = { "doctor", "doctor", "doctor", "xray" },
  doctor = { "pharmacy", "pharmacy", "pharmacy", "xray", "home" },
}

local events = Heap.new()
local served, waited, report = {}, {}, {}
local now, scheduled, admitted, discharged = 0.0, 0, 0, 0

local function schedule(delay, action)
  scheduled = scheduled + 1
  events:add(setmetatable({ time = now + delay, order = scheduled, action = action }, Event))
end
local function around(mean) return mean * (1 + rand(1999)) / 1000.3 end

function Ward:call_next()
  if self.free == 0 then return end
  local patient = self.waiting:take()
  if not patient then return end
  self.free = self.free - 1
  served[self.name] = (served[self.name] or 0) + 1
  waited[self.name] = (waited[self.name] or 0.0) + (now - patient.queued)
  schedule(around(self.pace), { kind = "finish", ward = self, patient = patient })
end
function Ward:admit(patient)
  patient.queued = now
  patient.visits = patient.visits + 1
  self.waiting:add(patient)
  self:call_next()
end
function Ward:onward()
  local choices = routes[self.name]
  return choices and wards[choices[rand(#choices) + 1]]
end

local arrive, end_shift = { kind = "arrive" }, { kind = "end_shift" }
schedule(0.0, arrive)
schedule(480.0, end_shift)
while true do
  local event = events:take()
  if not event then break end
  now = event.time
  local action = event.action
  if action.kind == "arrive" then
    admitted = admitted + 1
    wards.triage:admit(setmetatable({ id = admitted, urgency = rand(5), arrived = now, queued = 0.0, visits = 0 }, Patient))
    if admitted < patients then schedule(around(1.1), arrive) end
  elseif action.kind == "finish" then
    local ward, patient = action.ward, action.patient
    ward.free = ward.free + 1
    ward:call_next()
    local next = ward:onward()
    if next then
      next:admit(patient)
    else
      discharged = discharged + 1
      report[#report + 1] =
        format("%10.2f %s left %-8s after %7.1f min, %2d visits", now, tostring(patient), ward.name, now - patient.arrived, patient.visits)
    end
  else
    local names = {}
    for name in pairs(wards) do names[#names + 1] = name end
    table.sort(names)
    for _, name in ipairs(names) do
      local seen = served[name] or 0
      local wait = (waited[name] or 0.0) / max(seen, 1)
      report[#report + 1] = format("%-10s%8d%9.2f%7.1f%%", name, seen, wait, seen / admitted * 100)
    end
    if discharged < patients then schedule(480.0, end_shift) end
  end
end

local check = 0
for _, line in ipairs(report) do check = (check * 31 + #line + line:byte(9)) % 1000000007 end
print(format("%d %d %d %s", scheduled, #report, check, report[#report]))
