// An entity system. An entity is an object of mutable properties; handlers are closures on a bus.
const frames = 4000;

let seed = 13;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

const handlers = new Map();
function on(name, handler) {
  if (handlers.has(name)) handlers.get(name).push(handler);
  else handlers.set(name, [handler]);
}
function emit(name, event) {
  for (const handler of handlers.get(name)) handler(event);
}

const mover = (dx, dy) => (e, frame) => {
  e.x = (e.x + dx) % 1000;
  e.y = (e.y + dy) % 1000;
  if (e.x < dx) emit("wrapped", { entity: e, frame });
};
const healer = (rate) => (e) => {
  if (e.health < 100) e.health += rate;
};
function shooter(world, period) {
  let cooldown = period;
  return (e) => {
    if (--cooldown === 0) {
      cooldown = period;
      emit("hit", { from: e, target: world[rand(world.length)], damage: 10 + rand(30) });
    }
  };
}

const world = [];
for (let id = 0; id < 1000; id++) {
  const behaviours = [mover(1 + rand(9), 1 + rand(9))];
  if (id % 2 === 0) behaviours.push(healer(1 + (id % 3)));
  if (id % 3 === 0) behaviours.push(shooter(world, 2 + rand(5)));
  world.push({ name: `unit${id}`, x: rand(1000), y: rand(1000), health: 100, score: 0, behaviours });
}

let deaths = 0, laps = 0;
on("hit", (event) => { event.target.health -= event.damage; });
on("hit", (event) => { event.from.score++; });
on("hit", (event) => {
  if (event.target.health <= 0) emit("died", { entity: event.target, killer: event.from });
});
on("died", (event) => {
  deaths++;
  event.entity.health = 100;
});
on("died", (event) => { event.killer.score += event.entity.name.length; });
on("wrapped", (event) => { laps += event.frame % 7; });

for (let frame = 0; frame < frames; frame++) {
  for (const e of world) {
    for (const behave of e.behaviours) behave(e, frame);
  }
}
let check = 0;
for (const e of world) check = (check * 31 + e.x + e.y + e.health + e.score) % 1000000007;
console.log(`${deaths} ${laps} ${check}`);
