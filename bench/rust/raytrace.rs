//! Renders n by n grey pixels of mirroring spheres with shadows, and prints the mean brightness.

type Vector = (f64, f64, f64);

struct Sphere {
    centre: Vector,
    radius: f64,
    shine: f64,
}

struct Scene {
    light: Vector,
    spheres: Vec<Sphere>,
}

fn dot(a: Vector, b: Vector) -> f64 {
    a.0 * b.0 + a.1 * b.1 + a.2 * b.2
}

fn subtract(a: Vector, b: Vector) -> Vector {
    (a.0 - b.0, a.1 - b.1, a.2 - b.2)
}

fn along(start: Vector, direction: Vector, t: f64) -> Vector {
    (start.0 + direction.0 * t, start.1 + direction.1 * t, start.2 + direction.2 * t)
}

fn normalize(v: Vector) -> Vector {
    let scale = 1.0 / dot(v, v).sqrt();
    (v.0 * scale, v.1 * scale, v.2 * scale)
}

impl Scene {
    /// The first sphere that the ray meets, and the distance to it.
    fn nearest(&self, origin: Vector, direction: Vector) -> (Option<&Sphere>, f64) {
        let (mut found, mut distance) = (None, 1000000.0);
        for sphere in &self.spheres {
            let offset = subtract(sphere.centre, origin);
            let middle = dot(offset, direction);
            let discriminant = middle * middle - dot(offset, offset) + sphere.radius * sphere.radius;
            if discriminant > 0.0 {
                let t = middle - discriminant.sqrt();
                if t > 0.0001 && t < distance {
                    (found, distance) = (Some(sphere), t);
                }
            }
        }
        (found, distance)
    }

    fn trace(&self, origin: Vector, direction: Vector, bounces: u32) -> f64 {
        let (Some(sphere), distance) = self.nearest(origin, direction) else { return 0.5 + 0.3 * direction.1 };
        let point = along(origin, direction, distance);
        let normal = normalize(subtract(point, sphere.centre));
        let facing = dot(normal, self.light);
        let matte = if facing > 0.0 && self.nearest(point, self.light).0.is_none() { 0.1 + 0.9 * facing } else { 0.1 };
        if bounces == 0 || sphere.shine == 0.0 {
            return matte;
        }
        let mirrored = along(direction, normal, -2.0 * dot(direction, normal));
        (1.0 - sphere.shine) * matte + sphere.shine * self.trace(point, mirrored, bounces - 1)
    }
}

pub fn run(n: usize) {
    let sphere = |centre, radius, shine| Sphere { centre, radius, shine };
    let spheres = vec![
        sphere((0.0, -1001.0, 0.0), 1000.0, 0.2),
        sphere((0.0, 0.0, 5.0), 1.0, 0.7),
        sphere((-2.0, -0.2, 4.5), 0.8, 0.4),
        sphere((1.9, -0.3, 4.0), 0.7, 0.0),
        sphere((-0.7, -0.7, 3.0), 0.3, 0.0),
        sphere((0.6, -0.75, 2.8), 0.25, 0.5),
        sphere((1.5, 1.5, 9.0), 2.5, 0.6),
    ];
    let scene = Scene { light: normalize((-1.0, 2.0, -1.0)), spheres };
    let mut total = 0.0;
    for row in 0..n {
        let y = 0.5 - (row as f64 + 0.5) / n as f64;
        for column in 0..n {
            let x = (column as f64 + 0.5) / n as f64 - 0.5;
            total += scene.trace((0.0, 0.0, 0.0), normalize((x, y, 0.8)), 4);
        }
    }
    println!("{:.9}", total / (n * n) as f64);
}
