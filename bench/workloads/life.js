// The game of life on an endless grid, as a set of cells, with a flood fill that counts the colonies.
// An array cannot be a key by its content, so a cell's x and y are packed into one number.
const generations = 250;

let seed = 23;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

const cellAt = (x, y) => x * 10007 + y;

const offsets = [[-1, -1], [0, -1], [1, -1], [-1, 0], [1, 0], [-1, 1], [0, 1], [1, 1]].map(([x, y]) => cellAt(x, y));
const neighbours = (cell) => offsets.map((offset) => cell + offset);

function step(alive) {
  const counts = new Map();
  for (const cell of alive) {
    for (const other of neighbours(cell)) counts.set(other, (counts.get(other) ?? 0) + 1);
  }
  const next = new Set();
  for (const [cell, n] of counts) {
    if (n === 3 || (n === 2 && alive.has(cell))) next.add(cell);
  }
  return next;
}

function colonies(alive) {
  const seen = new Set();
  let found = 0;
  for (const start of alive) {
    if (seen.has(start)) continue;
    found++;
    seen.add(start);
    const pending = [start];
    while (pending.length > 0) {
      for (const other of neighbours(pending.pop())) {
        if (alive.has(other) && !seen.has(other)) {
          seen.add(other);
          pending.push(other);
        }
      }
    }
  }
  return found;
}

let alive = new Set();
for (let i = 0; i < 6000; i++) alive.add(cellAt(rand(120), rand(120)));

let check = 0;
for (let generation = 0; generation < generations; generation++) {
  alive = step(alive);
  if (generation % 5 === 0) check = (check * 31 + colonies(alive)) % 1000000007;
}
console.log(`${alive.size} ${check}`);
