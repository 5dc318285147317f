// Queries over a catalogue of films, as chains of map, filter, groupBy and sort.
const rounds = 28;

let seed = 31;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

const genres = ["drama", "comedy", "horror", "action", "romance", "western", "musical", "crime"];
const films = Array.from({ length: 5000 }, (_, id) => ({
  id,
  title: `Film ${rand(100000)}`,
  year: 1950 + rand(75),
  director: `director${rand(400)}`,
  genres: Array.from({ length: 1 + rand(3) }, () => genres[rand(8)]),
  ratings: Array.from({ length: 3 + rand(10) }, () => 1 + rand(10)),
}));

const sum = (xs) => xs.reduce((total, x) => total + x, 0);
const mean = (xs) => sum(xs) / xs.length;
const top = (xs, n, score, name) => xs.toSorted((a, b) => score(b) - score(a) || (name(a) < name(b) ? -1 : 1)).slice(0, n);
const digest = (check, xs) => xs.reduce((hash, x) => (hash * 31 + x) % 1000000007, check);
function groupBy(xs, keyOf) {
  const groups = new Map();
  for (const x of xs) {
    const key = keyOf(x), members = groups.get(key);
    if (members) members.push(x);
    else groups.set(key, [x]);
  }
  return [...groups];
}

function bestFilms(films) {
  const good = films.map((film) => ({ id: film.id, rating: mean(film.ratings) })).filter((film) => film.rating >= 5);
  return top(good, 20, (film) => film.rating, (film) => film.id).map((film) => film.id);
}

function busiestDirectors(films) {
  const totals = groupBy(films, (film) => film.director)
    .map(([name, members]) => ({ name, votes: sum(members.map((film) => film.ratings.length)) }));
  return top(totals, 10, (total) => total.votes, (total) => total.name).map((total) => total.votes + total.name.length);
}

function genreSizes(films) {
  const tagged = films
    .filter((film) => film.ratings.some((rating) => rating >= 9))
    .flatMap((film) => film.genres.map((genre) => ({ genre, title: film.title })));
  const ranked = top(groupBy(tagged, (tag) => tag.genre), 5, (group) => group[1].length, (group) => group[0]);
  return ranked.map(([, tags]) => sum(tags.map((tag) => tag.title.length)));
}

let check = 0;
for (let round = 0; round < rounds; round++) {
  const since = 1950 + round;
  const recent = films.filter((film) => film.year >= since);
  for (const query of [bestFilms, busiestDirectors, genreSizes]) check = digest(check, query(recent));
}
console.log(check);
