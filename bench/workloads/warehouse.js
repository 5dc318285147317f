// A shop's stock and customers under a stream of orders, deliveries, payments and price changes. A refused order throws.
const days = 300;

let seed = 29;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

const skus = Array.from({ length: 300 }, (_, i) => `SKU-${1000 + i}`);
const stock = new Map(skus.map((sku) => [sku, { sku, price: 100 + rand(5000), quantity: 200, sold: 0 }]));
const customers = Array.from({ length: 500 }, (_, id) => ({
  id, balance: 200000, orders: 0, discount: id % 4 === 0 ? 5 + rand(15) : null,
}));

const pick = (xs) => xs[rand(xs.length)];
const sumBy = (xs, f) => xs.reduce((total, x) => total + f(x), 0);

function nextEvent() {
  const roll = rand(100);
  if (roll < 60) {
    const order = { kind: "order", customer: pick(customers).id, lines: [] };
    for (let n = 1 + rand(4); n > 0; n--) order.lines.push({ sku: pick(skus), quantity: 1 + rand(5) });
    return order;
  }
  if (roll < 75) return { kind: "delivery", sku: pick(skus), quantity: 10 + rand(45) };
  if (roll < 95) return { kind: "payment", customer: pick(customers).id, amount: 20000 + rand(80000) };
  return { kind: "reprice", sku: pick(skus), price: 100 + rand(5000) };
}

function placeOrder(order) {
  const customer = customers[order.customer];
  for (const line of order.lines) {
    if (stock.get(line.sku).quantity < line.quantity) throw { reason: "out of stock", sku: line.sku };
  }
  let total = sumBy(order.lines, (line) => stock.get(line.sku).price * line.quantity);
  if (customer.discount !== null) total -= Math.floor((total * customer.discount) / 100);
  if (total > customer.balance) throw { reason: "no credit", short: total - customer.balance };
  for (const line of order.lines) {
    const item = stock.get(line.sku);
    item.quantity -= line.quantity;
    item.sold += line.quantity;
  }
  customer.balance -= total;
  customer.orders++;
  return { customer: customer.id, total };
}

function handle(event, invoices) {
  switch (event.kind) {
    case "order":
      invoices.push(placeOrder(event));
      break;
    case "delivery":
      stock.get(event.sku).quantity += event.quantity;
      break;
    case "payment":
      customers[event.customer].balance += event.amount;
      break;
    case "reprice":
      stock.get(event.sku).price = event.price;
  }
}

const refused = { "out of stock": 0, "no credit": 0 };
let check = 0;
for (let day = 0; day < days; day++) {
  const invoices = [];
  for (let i = 0; i < 2000; i++) {
    try {
      handle(nextEvent(), invoices);
    } catch (problem) {
      refused[problem.reason]++;
    }
  }
  const takings = sumBy(invoices, (invoice) => invoice.total);
  const worth = sumBy([...stock.values()], (item) => item.price * item.quantity + item.sold);
  const credit = sumBy(customers, (customer) => customer.balance + customer.orders);
  check = (check * 31 + takings + worth + credit) % 1000000007;
}
console.log(`${refused["out of stock"]} ${refused["no credit"]} ${check}`);
