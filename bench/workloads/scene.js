// A scene graph of seven classes, which is animated, measured and probed through methods of the same names.
const frames = 120;

let seed = 23;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

class Box {
  constructor(left, top, right, bottom) {
    this.left = left;
    this.top = top;
    this.right = right;
    this.bottom = bottom;
  }

  union(other) {
    const { min, max } = Math;
    return new Box(min(this.left, other.left), min(this.top, other.top), max(this.right, other.right), max(this.bottom, other.bottom));
  }
}

class Circle {
  constructor(name, radius) {
    this.name = name;
    this.radius = radius;
  }

  update() {}
  area() { return Math.PI * this.radius * this.radius; }
  bounds() { return new Box(-this.radius, -this.radius, this.radius, this.radius); }
  pick(x, y) { return x * x + y * y <= this.radius * this.radius ? this.name : null; }
}

class Rect {
  constructor(name, width, height) {
    this.name = name;
    this.width = width;
    this.height = height;
  }

  update() {}
  area() { return this.width * this.height; }
  bounds() { return new Box(0, 0, this.width, this.height); }
  pick(x, y) { return x >= 0 && x <= this.width && y >= 0 && y <= this.height ? this.name : null; }
}

class Ring {
  constructor(name, inner, outer) {
    this.name = name;
    this.inner = inner;
    this.outer = outer;
  }

  update(dt) { this.inner = this.inner + dt < this.outer ? this.inner + dt : 0; }
  area() { return Math.PI * (this.outer * this.outer - this.inner * this.inner); }
  bounds() { return new Box(-this.outer, -this.outer, this.outer, this.outer); }

  pick(x, y) {
    const distance = Math.sqrt(x * x + y * y);
    return distance >= this.inner && distance <= this.outer ? this.name : null;
  }
}

class Label {
  constructor(text, size) {
    this.text = text;
    this.size = size;
  }

  width() { return this.text.length * this.size * 0.5; }
  update() {}
  area() { return this.width() * this.size; }
  bounds() { return new Box(0, 0, this.width(), this.size); }
  pick(x, y) { return x >= 0 && x <= this.width() && y >= 0 && y <= this.size ? this.text : null; }
}

class Moving {
  constructor(child, x, y, dx, dy) {
    this.child = child;
    this.x = x;
    this.y = y;
    this.dx = dx;
    this.dy = dy;
  }

  update(dt) {
    this.x += this.dx * dt;
    this.y += this.dy * dt;
    if (Math.abs(this.x) > 200) this.dx = -this.dx;
    if (Math.abs(this.y) > 200) this.dy = -this.dy;
    this.child.update(dt);
  }

  area() { return this.child.area(); }
  pick(x, y) { return this.child.pick(x - this.x, y - this.y); }

  bounds() {
    const inner = this.child.bounds();
    return new Box(inner.left + this.x, inner.top + this.y, inner.right + this.x, inner.bottom + this.y);
  }
}

class Scaled {
  constructor(child, factor) {
    this.child = child;
    this.factor = factor;
  }

  update(dt) { this.child.update(dt); }
  area() { return this.child.area() * this.factor * this.factor; }
  pick(x, y) { return this.child.pick(x / this.factor, y / this.factor); }

  bounds() {
    const inner = this.child.bounds(), factor = this.factor;
    return new Box(inner.left * factor, inner.top * factor, inner.right * factor, inner.bottom * factor);
  }
}

class Group {
  constructor(children) {
    this.children = children;
  }

  update(dt) { for (const child of this.children) child.update(dt); }
  area() { return this.children.reduce((total, child) => total + child.area(), 0); }
  bounds() { return this.children.reduce((whole, child) => whole.union(child.bounds()), new Box(0, 0, 0, 0)); }

  pick(x, y) {
    for (const child of this.children) {
      const found = child.pick(x, y);
      if (found) return found;
    }
    return null;
  }
}

const randomSize = () => 2 + rand(10);

function randomShape() {
  switch (rand(4)) {
    case 0: return new Circle(`circle${rand(100)}`, randomSize());
    case 1: return new Rect(`rect${rand(100)}`, randomSize(), randomSize());
    case 2: return new Ring(`ring${rand(100)}`, 1, randomSize());
    default: return new Label(`label ${rand(1000)}`, randomSize());
  }
}

function randomNode(depth) {
  if (depth === 0) return randomShape();
  return new Group(Array.from({ length: 3 + rand(4) }, () => {
    let child = randomNode(depth - 1);
    if (rand(3) === 0) child = new Scaled(child, (5 + rand(10)) / 10);
    if (rand(4) > 0) child = new Moving(child, rand(400) - 200, rand(400) - 200, rand(21) - 10, rand(21) - 10);
    return child;
  }));
}

const scene = randomNode(5);
let area = 0, extent = 0, picked = 0;
for (let frame = 0; frame < frames; frame++) {
  scene.update(0.25);
  area += scene.area();
  const bounds = scene.bounds();
  extent += bounds.right - bounds.left + bounds.bottom - bounds.top;
  for (let probe = 0; probe < 8; probe++) picked += scene.pick(rand(1200) - 600, rand(1200) - 600)?.length ?? 0;
}
console.log(`${area.toFixed(1)} ${extent.toFixed(1)} ${picked}`);
