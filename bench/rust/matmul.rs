//! Multiplies two n by n matrices, each a vector of rows, and prints a weighted sum of the product.

fn matrix(n: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
}

fn multiply(a: &[Vec<f64>], b: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let columns = matrix(a.len(), |i, j| b[j][i]);
    matrix(a.len(), |i, j| a[i].iter().zip(&columns[j]).fold(0.0, |sum, (x, y)| sum + x * y))
}

pub fn run(n: usize) {
    let a = matrix(n, |i, j| (i as i64 - j as i64) as f64 / (i + j + 2) as f64);
    let b = matrix(n, |i, j| (i + 1) as f64 / (i + 2 * j + 3) as f64);
    let mut total = 0.0;
    for row in multiply(&a, &b) {
        for (j, entry) in row.iter().enumerate() {
            total += entry / (j + 1) as f64;
        }
    }
    println!("{total:.6}");
}
