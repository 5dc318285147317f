// An ordered map as an AVL tree with optional links. One holds an order book by price, another counts names.
const steps = 120000;

let seed = 11;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

const height = (node) => node?.height ?? 0;

class Node {
  constructor(key, value) {
    this.key = key;
    this.value = value;
    this.height = 1;
    this.left = null;
    this.right = null;
  }

  measure() { this.height = 1 + Math.max(height(this.left), height(this.right)); }
  tilt() { return height(this.left) - height(this.right); }
  leftmost() { return this.left?.leftmost() ?? this; }

  rotateRight() {
    const top = this.left;
    this.left = top.right;
    top.right = this;
    this.measure();
    top.measure();
    return top;
  }

  rotateLeft() {
    const top = this.right;
    this.right = top.left;
    top.left = this;
    this.measure();
    top.measure();
    return top;
  }

  balance() {
    this.measure();
    const tilt = this.tilt(), { left, right } = this;
    if (tilt > 1 && left) {
      if (left.tilt() < 0) this.left = left.rotateLeft();
      return this.rotateRight();
    }
    if (tilt < -1 && right) {
      if (right.tilt() > 0) this.right = right.rotateRight();
      return this.rotateLeft();
    }
    return this;
  }
}

function withKey(node, key, value) {
  if (!node) return new Node(key, value);
  if (key < node.key) node.left = withKey(node.left, key, value);
  else if (key > node.key) node.right = withKey(node.right, key, value);
  else node.value = value;
  return node.balance();
}

function withoutKey(node, key) {
  if (!node) return null;
  if (key < node.key) node.left = withoutKey(node.left, key);
  else if (key > node.key) node.right = withoutKey(node.right, key);
  else {
    const { left, right } = node;
    if (!left) return right;
    if (!right) return left;
    const next = right.leftmost();
    node.key = next.key;
    node.value = next.value;
    node.right = withoutKey(right, next.key);
  }
  return node.balance();
}

function walk(node, low, high, visit) {
  if (!node) return;
  if (low < node.key) walk(node.left, low, high, visit);
  if (low <= node.key && node.key <= high) visit(node.key, node.value);
  if (node.key < high) walk(node.right, low, high, visit);
}

class Tree {
  root = null;

  put(key, value) { this.root = withKey(this.root, key, value); }
  delete(key) { this.root = withoutKey(this.root, key); }
  between(low, high, visit) { walk(this.root, low, high, visit); }

  get(key) {
    let node = this.root;
    while (node) {
      if (key === node.key) return node.value;
      node = key < node.key ? node.left : node.right;
    }
    return null;
  }
}

const book = new Tree(), traders = new Tree();
let check = 0;
for (let step = 0; step < steps; step++) {
  const price = rand(20000), action = rand(10);
  if (action < 5) {
    const volume = 1 + rand(100), level = book.get(price);
    if (!level) book.put(price, { orders: 1, volume });
    else {
      level.orders++;
      level.volume += volume;
    }
  } else if (action < 7) book.delete(price);
  else if (action < 9) {
    const name = `trader${rand(2000)}`;
    traders.put(name, (traders.get(name) ?? 0) + (book.get(price)?.orders ?? 0));
  } else {
    let depth = 0;
    book.between(price, price + 40, (_, level) => { depth += level.volume; });
    check = (check * 31 + depth) % 1000000007;
  }
}
traders.between("a", "z", (_, orders) => { check = (check * 31 + orders) % 1000000007; });
console.log(`${check} ${height(book.root)} ${height(traders.root)}`);
