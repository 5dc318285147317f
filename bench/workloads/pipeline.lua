-- Queries over a catalogue of films, as chains of map, filter, group_by and sort.
local rounds = 28

local seed = 31
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function tabulate(n, f)
  local xs = {}
  for i = 1, n do xs[i] = f(i - 1) end
  return xs
end
local function map(xs, f)
  local ys = {}
  for i = 1, #xs do ys[i] = f(xs[i]) end
  return ys
end
local function filter(xs, test)
  local ys = {}
  for i = 1, #xs do
    if test(xs[i]) then ys[#ys + 1] = xs[i] end
  end
  return ys
end
local function flat_map(xs, f)
  local ys = {}
  for i = 1, #xs do
    for _, y in ipairs(f(xs[i])) do ys[#ys + 1] = y end
  end
  return ys
end
local function any(xs, test)
  for i = 1, #xs do
    if test(xs[i]) then return true end
  end
  return false
end
local function sum(xs)
  local total = 0
  for i = 1, #xs do total = total + xs[i] end
  return total
end
local function slice(xs, n)
  local ys = {}
  for i = 1, math.min(n, #xs) do ys[i] = xs[i] end
  return ys
end
local function group_by(xs, key_of)
  local groups, by_key = {}, {}
  for _, x in ipairs(xs) do
    local key = key_of(x)
    local members = by_key[key]
    if not members then
      members = {}
      by_key[key] = members
      groups[#groups + 1] = { key = key, members = members }
    end
    members[#members + 1] = x
  end
  return groups
end

local genres = { "drama", "comedy", "horror", "action", "romance", "western", "musical", "crime" }
local catalogue = tabulate(5000, function(id)
  return {
    id = id,
    title = "Film " .. rand(100000),
    year = 1950 + rand(75),
    director = "director" .. rand(400),
    genres = tabulate(1 + rand(3), function() return genres[rand(8) + 1] end),
    ratings = tabulate(3 + rand(10), function() return 1 + rand(10) end),
  }
end)

local function mean(xs) return sum(xs) / #xs end
local function top(xs, n, score, name)
  local sorted = slice(xs, #xs)
  table.sort(sorted, function(a, b)
    if score(a) ~= score(b) then return score(a) > score(b) end
    return name(a) < name(b)
  end)
  return slice(sorted, n)
end
local function digest(hash, xs)
  for i = 1, #xs do hash = (hash * 31 + xs[i]) % 1000000007 end
  return hash
end

local function best_films(films)
  local rated = map(films, function(film) return { id = film.id, rating = mean(film.ratings) } end)
  local good = filter(rated, function(film) return film.rating >= 5 end)
  local function id(film) return film.id end
  return map(top(good, 20, function(film) return film.rating end, id), id)
end

local function busiest_directors(films)
  local groups = group_by(films, function(film) return film.director end)
  local totals = map(groups, function(group)
    return { name = group.key, votes = sum(map(group.members, function(film) return #film.ratings end)) }
  end)
  local ranked = top(totals, 10, function(total) return total.votes end, function(total) return total.name end)
  return map(ranked, function(total) return total.votes + #total.name end)
end

local function genre_sizes(films)
  local function is_high(rating) return rating >= 9 end
  local liked = filter(films, function(film) return any(film.ratings, is_high) end)
  local tagged = flat_map(liked, function(film)
    return map(film.genres, function(genre) return { genre = genre, title = film.title } end)
  end)
  local groups = group_by(tagged, function(tag) return tag.genre end)
  local ranked = top(groups, 5, function(group) return #group.members end, function(group) return group.key end)
  return map(ranked, function(group) return sum(map(group.members, function(tag) return #tag.title end)) end)
end

local check = 0
for round = 0, rounds - 1 do
  local since = 1950 + round
  local recent = filter(catalogue, function(film) return film.year >= since end)
  for _, query in ipairs({ best_films, busiest_directors, genre_sizes }) do check = digest(check, query(recent)) end
end
print(string.format("%d", check))
