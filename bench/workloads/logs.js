// Splits a web server's log, in CSV, into fields, and sums it up by route, by hour and by client.
const rounds = 4;

let seed = 19;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

const methods = ["GET", "GET", "GET", "POST", "put"];
const routes = ["users", "orders", "search", "cart", "login", "images", "reviews"];
const statuses = [200, 200, 200, 200, 200, 304, 404, 500];
const twoDigits = (n) => String(n).padStart(2, "0");
function logLine(i) {
  if (i % 97 === 0) return "# rotated";
  const time = `2024-03-${twoDigits(1 + rand(28))}T${twoDigits(rand(24))}:${twoDigits(rand(60))}`;
  const request = `10.0.${rand(8)}.${rand(250)},${methods[rand(5)]},/api/${routes[rand(7)]}/${rand(10000)}`;
  return `${time},${request},${statuses[rand(8)]},${rand(10) === 0 ? "-" : rand(50000)},${rand(900)}.${25 * rand(4)}`;
}
const log = Array.from({ length: 20000 }, (_, i) => logLine(i)).join("\n");

function parseLine(line) {
  const fields = line.split(",");
  if (fields.length !== 7) return null;
  return {
    hour: Number(fields[0].slice(11, 13)),
    client: fields[1],
    method: fields[2].toUpperCase(),
    route: fields[3].split("/")[2],
    status: Number(fields[4]),
    bytes: fields[5] === "-" ? null : Number(fields[5]),
    millis: Number(fields[6]),
  };
}

function add(table, key, entry) {
  let stats = table.get(key);
  if (!stats) {
    stats = { count: 0, errors: 0, bytes: 0, millis: 0, slowest: 0 };
    table.set(key, stats);
  }
  stats.count++;
  if (entry.status >= 400) stats.errors++;
  if (entry.bytes !== null) stats.bytes += entry.bytes;
  stats.millis += entry.millis;
  stats.slowest = Math.max(stats.slowest, entry.millis);
}

const report = (table) =>
  [...table.keys()].sort((a, b) => (a < b ? -1 : 1)).map((key) => {
    const stats = table.get(key);
    const mean = Math.floor(stats.millis / stats.count);
    return `${key},${stats.count},${stats.errors},${stats.bytes},${mean},${stats.slowest.toFixed(2)}`;
  });

let check = 0, skipped = 0;
for (let round = 0; round < rounds; round++) {
  const byRoute = new Map(), byHour = new Map(), byClient = new Map();
  for (const line of log.split("\n")) {
    const entry = parseLine(line);
    if (!entry) {
      skipped++;
      continue;
    }
    add(byRoute, `${entry.method} ${entry.route}`, entry);
    add(byHour, entry.hour, entry);
    if (entry.hour >= round * 3) add(byClient, entry.client, entry);
  }
  for (const table of [byRoute, byHour, byClient]) {
    const text = report(table).join("\n");
    for (let i = 0; i < text.length; i++) check = (check * 31 + text.charCodeAt(i)) % 1000000007;
  }
}
console.log(`${skipped} ${check}`);
