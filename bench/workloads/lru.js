// Two LRU caches, of users by id and of pages by path. Each is a Map and a doubly linked list.
const requests = 350000;

let seed = 17;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;

class Cache {
  constructor(capacity) {
    this.capacity = capacity;
    this.nodes = new Map();
    this.newest = null;
    this.oldest = null;
    this.hits = 0;
  }

  unlink(node) {
    if (node.newer) node.newer.older = node.older;
    else this.newest = node.older;
    if (node.older) node.older.newer = node.newer;
    else this.oldest = node.newer;
  }

  linkFirst(node) {
    node.newer = null;
    node.older = this.newest;
    if (this.newest) this.newest.newer = node;
    else this.oldest = node;
    this.newest = node;
  }

  lookup(key) {
    const node = this.nodes.get(key);
    if (!node) return null;
    this.hits++;
    this.unlink(node);
    this.linkFirst(node);
    return node.value;
  }

  store(key, value) {
    if (this.nodes.size === this.capacity) {
      const oldest = this.oldest;
      this.unlink(oldest);
      this.nodes.delete(oldest.key);
    }
    const node = { key, value, newer: null, older: null };
    this.nodes.set(key, node);
    this.linkFirst(node);
  }
}

const cached = (cache, compute) => (key) => {
  let value = cache.lookup(key);
  if (value === null) {
    value = compute(key);
    cache.store(key, value);
  }
  return value;
};

const users = new Cache(2000), pages = new Cache(500);
const findUser = cached(users, (id) => ({ name: `user${id}`, level: id % 7 }));
const render = cached(pages, (path) => `<h1>${path.toUpperCase()}</h1>`);

const sections = ["news", "shop", "help", "forum"];
const paths = Array.from({ length: 1500 }, (_, i) => `/${sections[i % 4]}/${i}`);

let check = 0;
for (let request = 0; request < requests; request++) {
  const user = findUser(rand(1 + rand(5000)));
  const page = render(paths[rand(1 + rand(1500))]);
  check = (check * 31 + user.level + user.name.length + page.length) % 1000000007;
}
console.log(`${users.hits} ${pages.hits} ${check}`);
