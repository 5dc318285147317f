//! Moves a star and four planets through n steps of gravity, and prints the energy before and after.

#[derive(Clone, Copy, Default)]
struct Body {
    x: f64,
    y: f64,
    z: f64,
    vx: f64,
    vy: f64,
    vz: f64,
    mass: f64,
}

fn planet(radius: f64, angle: f64, tilt: f64, mass: f64) -> Body {
    let speed = (1.0 / radius).sqrt();
    let (sin, cos) = (angle.sin(), angle.cos());
    Body { x: radius * cos, y: radius * sin, z: 0.0, vx: -speed * sin, vy: speed * cos, vz: speed * tilt, mass }
}

fn advance(bodies: &mut [Body], dt: f64) {
    for i in 0..bodies.len() {
        let mut a = bodies[i];
        for b in &mut bodies[i + 1..] {
            let (dx, dy, dz) = (a.x - b.x, a.y - b.y, a.z - b.z);
            let squared = dx * dx + dy * dy + dz * dz;
            let strength = dt / (squared * squared.sqrt());
            let pull_on_a = b.mass * strength;
            a.vx -= dx * pull_on_a;
            a.vy -= dy * pull_on_a;
            a.vz -= dz * pull_on_a;
            let pull_on_b = a.mass * strength;
            b.vx += dx * pull_on_b;
            b.vy += dy * pull_on_b;
            b.vz += dz * pull_on_b;
        }
        a.x += dt * a.vx;
        a.y += dt * a.vy;
        a.z += dt * a.vz;
        bodies[i] = a;
    }
}

fn energy(bodies: &[Body]) -> f64 {
    let mut total = 0.0;
    for (i, a) in bodies.iter().enumerate() {
        total += 0.5 * a.mass * (a.vx * a.vx + a.vy * a.vy + a.vz * a.vz);
        for b in &bodies[i + 1..] {
            let (dx, dy, dz) = (a.x - b.x, a.y - b.y, a.z - b.z);
            total -= a.mass * b.mass / (dx * dx + dy * dy + dz * dz).sqrt();
        }
    }
    total
}

pub fn run(steps: usize) {
    let mut bodies = vec![
        Body { mass: 1.0, ..Body::default() },
        planet(1.0, 0.0, 0.02, 0.001),
        planet(1.9, 2.0, -0.04, 0.0003),
        planet(3.7, 4.0, 0.01, 0.00004),
        planet(5.8, 5.0, 0.03, 0.00005),
    ];
    println!("{:.12}", energy(&bodies));
    for _ in 0..steps {
        advance(&mut bodies, 0.01);
    }
    println!("{:.12}", energy(&bodies));
}
