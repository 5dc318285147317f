// A discrete-event simulation of a clinic. One heap orders both events and waiting patients by their `less` methods.
// Each discharge and each shift adds formatted lines to a report.
const patients = 70000;

let seed = 29;
const rand = (n) => ((seed = (seed * 16807) % 2147483647) | 0) % n;
const fixed = (x, width, places) => x.toFixed(places).padStart(width);

class Heap {
  items = [];

  add(item) {
    const items = this.items;
    let i = items.push(item) - 1;
    while (i > 0) {
      const parent = (i - 1) >> 1;
      if (!items[i].less(items[parent])) break;
      [items[i], items[parent]] = [items[parent], items[i]];
      i = parent;
    }
  }

  take() {
    const items = this.items;
    if (items.length <= 1) return items.pop();
    const least = items[0];
    items[0] = items.pop();
    let i = 0;
    while (2 * i + 1 < items.length) {
      let child = 2 * i + 1;
      if (child + 1 < items.length && items[child + 1].less(items[child])) child++;
      if (!items[child].less(items[i])) break;
      [items[i], items[child]] = [items[child], items[i]];
      i = child;
    }
    return least;
  }
}

class Event {
  constructor(time, order, action) {
    this.time = time;
    this.order = order;
    this.action = action;
  }

  less(other) { return this.time !== other.time ? this.time < other.time : this.order < other.order; }
}

class Patient {
  constructor(id, urgency, arrived) {
    this.id = id;
    this.urgency = urgency;
    this.arrived = arrived;
    this.queued = 0;
    this.visits = 0;
  }

  less(other) { return this.urgency !== other.urgency ? this.urgency > other.urgency : this.id < other.id; }
  toString() { return `P${String(this.id).padStart(6, "0")}/${this.urgency}`; }
}

// A patient goes home from a ward that has no routes, or by a route that names no ward.
const routes = new Map([
  ["triage", ["xray", "lab", "lab", "doctor", "doctor"]],
  ["xray", ["doctor", "doctor", "lab", "home"]],
  ["lab", ["doctor", "doctor", "doctor", "xray"]],
  ["doctor", ["pharmacy", "pharmacy", "pharmacy", "xray", "home"]],
]);

const events = new Heap(), wards = new Map(), served = new Map(), waited = new Map(), report = [];
let now = 0, scheduled = 0, admitted = 0, discharged = 0;

const schedule = (delay, action) => events.add(new Event(now + delay, ++scheduled, action));
const around = (mean) => (mean * (1 + rand(1999))) / 1000.3;

class Ward {
  constructor(name, free, pace) {
    this.name = name;
    this.free = free;
    this.pace = pace;
    this.waiting = new Heap();
  }

  callNext() {
    if (this.free === 0) return;
    const patient = this.waiting.take();
    if (!patient) return;
    this.free--;
    served.set(this.name, (served.get(this.name) ?? 0) + 1);
    waited.set(this.name, (waited.get(this.name) ?? 0) + (now - patient.queued));
    schedule(around(this.pace), { kind: "finish", ward: this, patient });
  }

  admit(patient) {
    patient.queued = now;
    patient.visits++;
    this.waiting.add(patient);
    this.callNext();
  }

  onward() {
    const choices = routes.get(this.name);
    return choices && wards.get(choices[rand(choices.length)]);
  }
}

for (const row of [["triage", 11, 10], ["xray", 14, 25], ["lab", 21, 40], ["doctor", 19, 20], ["pharmacy", 4, 6]]) {
  wards.set(row[0], new Ward(...row));
}

const arrive = { kind: "arrive" }, endShift = { kind: "endShift" };
schedule(0, arrive);
schedule(480, endShift);
for (let event = events.take(); event; event = events.take()) {
  now = event.time;
  const action = event.action;
  if (action.kind === "arrive") {
    wards.get("triage").admit(new Patient(++admitted, rand(5), now));
    if (admitted < patients) schedule(around(1.1), arrive);
  } else if (action.kind === "finish") {
    const { ward, patient } = action;
    ward.free++;
    ward.callNext();
    const next = ward.onward();
    if (next) next.admit(patient);
    else {
      discharged++;
      const stay = fixed(now - patient.arrived, 7, 1), visits = String(patient.visits).padStart(2);
      report.push(`${fixed(now, 10, 2)} ${patient} left ${ward.name.padEnd(8)} after ${stay} min, ${visits} visits`);
    }
  } else {
    for (const name of [...wards.keys()].sort()) {
      const seen = served.get(name) ?? 0, wait = (waited.get(name) ?? 0) / Math.max(seen, 1);
      report.push(`${name.padEnd(10)}${String(seen).padStart(8)}${fixed(wait, 9, 2)}${fixed((seen / admitted) * 100, 7, 1)}%`);
    }
    if (discharged < patients) schedule(480, endShift);
  }
}

let check = 0;
for (const line of report) check = (check * 31 + line.length + line.charCodeAt(8)) % 1000000007;
console.log(`${scheduled} ${report.length} ${check} ${report.at(-1)}`);
