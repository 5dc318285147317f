// A flock of boids. All the maths goes through the methods of a small class.
const frames = 200, flockSize = 200, world = 400;

let seed = 17;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

class Vec {
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }

  add(other) { return new Vec(this.x + other.x, this.y + other.y); }
  sub(other) { return new Vec(this.x - other.x, this.y - other.y); }
  scale(factor) { return new Vec(this.x * factor, this.y * factor); }
  dot(other) { return this.x * other.x + this.y * other.y; }
  norm() { return Math.sqrt(this.dot(this)); }
  toString() { return `(${this.x.toFixed(3)}, ${this.y.toFixed(3)})`; }

  limit(most) {
    const norm = this.norm();
    return norm > most ? this.scale(most / norm) : this;
  }
}

const middle = new Vec(world / 2, world / 2);

class Boid {
  constructor(position, velocity) {
    this.position = position;
    this.velocity = velocity;
  }

  steering(flock) {
    let centre = new Vec(0, 0), heading = new Vec(0, 0), away = new Vec(0, 0), neighbours = 0;
    for (const other of flock) {
      if (other === this) continue;
      const offset = this.position.sub(other.position), distance = offset.norm();
      if (distance < 60) {
        centre = centre.add(other.position);
        heading = heading.add(other.velocity);
        neighbours++;
        if (distance < 20) away = away.add(offset.scale(1 / (distance * distance + 0.01)));
      }
    }
    const home = middle.sub(this.position).scale(0.0005);
    if (neighbours === 0) return home;
    const share = 1 / neighbours;
    const cohesion = centre.scale(share).sub(this.position).scale(0.005);
    const alignment = heading.scale(share).sub(this.velocity).scale(0.05);
    return home.add(cohesion).add(alignment).add(away.scale(3)).limit(0.5);
  }

  advance(force) {
    this.velocity = this.velocity.add(force).limit(4);
    this.position = this.position.add(this.velocity);
  }
}

const flock = Array.from({ length: flockSize }, () =>
  new Boid(new Vec(rand(400), rand(400)), new Vec((rand(41) - 20) / 10, (rand(41) - 20) / 10)));

for (let frame = 0; frame < frames; frame++) {
  const forces = flock.map((boid) => boid.steering(flock));
  flock.forEach((boid, i) => boid.advance(forces[i]));
}

const total = flock.reduce((sum, boid) => sum.add(boid.position), new Vec(0, 0));
console.log(`${total.scale(1 / flockSize)} ${flock[0].velocity}`);
