-- A shop's stock and customers under a stream of orders, deliveries, payments and price changes. A refused order raises.
local days = 300

local seed = 29
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local skus, stock, items, customers = {}, {}, {}, {}
for i = 1, 300 do
  local sku = "SKU-" .. 999 + i
  skus[i] = sku
  items[i] = { sku = sku, price = 100 + rand(5000), quantity = 200, sold = 0 }
  stock[sku] = items[i]
end
for id = 1, 500 do
  customers[id] = { id = id, balance = 200000, orders = 0, discount = id % 4 == 1 and 5 + rand(15) or nil }
end

local function pick(xs) return xs[rand(#xs) + 1] end
local function sum_by(xs, f)
  local total = 0
  for i = 1, #xs do total = total + f(xs[i]) end
  return total
end

local function next_event()
  local roll = rand(100)
  if roll < 60 then
    local order = { kind = "order", customer = pick(customers).id, lines = {} }
    for i = 1, 1 + rand(4) do order.lines[i] = { sku = pick(skus), quantity = 1 + rand(5) } end
    return order
  elseif roll < 75 then
    return { kind = "delivery", sku = pick(skus), quantity = 10 + rand(45) }
  elseif roll < 95 then
    return { kind = "payment", customer = pick(customers).id, amount = 20000 + rand(80000) }
  end
  return { kind = "reprice", sku = pick(skus), price = 100 + rand(5000) }
end

local function line_cost(line) return stock[line.sku].price * line.quantity end

local function place_order(order)
  local customer = customers[order.customer]
  for _, line in ipairs(order.lines) do
    if stock[line.sku].quantity < line.quantity then error({ reason = "out of stock", sku = line.sku }) end
  end
  local total = sum_by(order.lines, line_cost)
  if customer.discount then total = total - math.floor(total * customer.discount / 100) end
  if total > customer.balance then error({ reason = "no credit", short = total - customer.balance }) end
  for _, line in ipairs(order.lines) do
    local item = stock[line.sku]
    item.quantity, item.sold = item.quantity - line.quantity, item.sold + line.quantity
  end
  customer.balance, customer.orders = customer.balance - total, customer.orders + 1
  return { customer = customer.id, total = total }
end

local function handle(event, invoices)
  if event.kind == "order" then
    invoices[#invoices + 1] = place_order(event)
  elseif event.kind == "delivery" then
    local item = stock[event.sku]
    item.quantity = item.quantity + event.quantity
  elseif event.kind == "payment" then
    local customer = customers[event.customer]
    customer.balance = customer.balance + event.amount
  elseif event.kind == "reprice" then
    stock[event.sku].price = event.price
  end
end

local refused = { ["out of stock"] = 0, ["no credit"] = 0 }
local check = 0
for _ = 1, days do
  local invoices = {}
  for _ = 1, 2000 do
    local ok, problem = pcall(handle, next_event(), invoices)
    if not ok then refused[problem.reason] = refused[problem.reason] + 1 end
  end
  local takings = sum_by(invoices, function(invoice) return invoice.total end)
  local worth = sum_by(items, function(item) return item.price * item.quantity + item.sold end)
  local credit = sum_by(customers, function(customer) return customer.balance + customer.orders end)
  check = (check * 31 + takings + worth + credit) % 1000000007
end
print(string.format("%d %d %d", refused["out of stock"], refused["no credit"], check))
