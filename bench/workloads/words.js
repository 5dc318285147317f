// Word counts, bigram counts and a group-by over generated lines, with string-keyed Maps, and a report built as text.
const rounds = 10;

let seed = 3;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;
const tabulate = (length, f) => Array.from({ length }, f);

const syllables = ["ka", "Lo", "mi", "ne", "Su", "tra", "vor", "el", "Quin", "da", "pe", "zo"];
const vocabulary = tabulate(4000, () => tabulate(2 + rand(3), () => syllables[rand(12)]).join(""));
const text = tabulate(5000, () => tabulate(12, () => vocabulary[rand(1 + rand(4000))]).join(" "));

const increment = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1);
function append(groups, key, value) {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}
function digest(hash, report) {
  for (let i = 0; i < report.length; i++) hash = (hash * 31 + report.charCodeAt(i)) % 1000000007;
  return hash;
}

function summarise(text) {
  const counts = new Map(), bigrams = new Map(), lengths = new Map();
  for (const line of text) {
    let previous = "^";
    for (const word of line.toLowerCase().split(/\s+/)) {
      increment(counts, word);
      increment(bigrams, `${previous} ${word}`);
      increment(lengths, word.length);
      previous = word;
    }
  }
  const groups = new Map();
  for (const word of [...counts.keys()].sort()) append(groups, word.slice(0, 3), `${word}=${counts.get(word)}`);
  const report = [`${bigrams.size} bigrams`];
  for (const prefix of [...groups.keys()].sort()) report.push(`${prefix.toUpperCase()}: ${groups.get(prefix).join(", ")}`);
  for (const n of [...lengths.keys()].sort((a, b) => a - b)) report.push(`${n} ${"#".repeat(Math.floor(lengths.get(n) / 500))}`);
  return report.join("\n");
}

let check = 0;
for (let round = 0; round < rounds; round++) check = digest(check, summarise(text));
console.log(check);
