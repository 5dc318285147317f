-- Two LRU caches, of users by id and of pages by path. Each is a table and a doubly linked list.
local requests = 350000

local seed = 17
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local Cache = {}
Cache.__index = Cache

function Cache.new(capacity)
  return setmetatable({ capacity = capacity, nodes = {}, size = 0, hits = 0 }, Cache)
end

function Cache:unlink(node)
  if node.newer then node.newer.older = node.older else self.newest = node.older end
  if node.older then node.older.newer = node.newer else self.oldest = node.newer end
end

function Cache:link_first(node)
  node.newer, node.older = nil, self.newest
  if self.newest then self.newest.newer = node else self.oldest = node end
  self.newest = node
end

function Cache:lookup(key)
  local node = self.nodes[key]
  if not node then return nil end
  self.hits = self.hits + 1
  self:unlink(node)
  self:link_first(node)
  return node.value
end

function Cache:store(key, value)
  if self.size == self.capacity then
    local oldest = self.oldest
    self:unlink(oldest)
    self.nodes[oldest.key] = nil
  else
    self.size = self.size + 1
  end
  local node = { key = key, value = value, newer = nil, older = nil }
  self.nodes[key] = node
  self:link_first(node)
end

local function cached(cache, compute)
  return function(key)
    local value = cache:lookup(key)
    if value == nil then
      value = compute(key)
      cache:store(key, value)
    end
    return value
  end
end

local users, pages = Cache.new(2000), Cache.new(500)
local find_user = cached(users, function(id) return { name = "user" .. id, level = id % 7 } end)
local render = cached(pages, function(path) return "<h1>" .. path:upper() .. "</h1>" end)

local sections = { "news", "shop", "help", "forum" }
local paths = {}
for i = 0, 1499 do paths[i + 1] = "/" .. sections[i % 4 + 1] .. "/" .. i end

local check = 0
for _ = 1, requests do
  local user = find_user(rand(1 + rand(5000)))
  local page = render(paths[rand(1 + rand(1500)) + 1])
  check = (check * 31 + user.level + #user.name + #page) % 1000000007
end
print(string.format("%d %d %d", users.hits, pages.hits, check))
