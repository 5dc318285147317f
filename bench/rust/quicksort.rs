//! Sorts n pseudo-random numbers in place, and prints a hash of their order.

/// The bounds are signed because `j` can end below zero.
fn sort(items: &mut [i64], low: isize, high: isize) {
    if low < high {
        let pivot = items[((low + high) / 2) as usize];
        let (mut i, mut j) = (low, high);
        while i <= j {
            while items[i as usize] < pivot {
                i += 1;
            }
            while items[j as usize] > pivot {
                j -= 1;
            }
            if i <= j {
                items.swap(i as usize, j as usize);
                i += 1;
                j -= 1;
            }
        }
        sort(items, low, j);
        sort(items, i, high);
    }
}

pub fn run(n: usize) {
    let mut items = vec![0; n];
    let mut seed = 1;
    for item in &mut items {
        seed = crate::next_seed(seed);
        *item = seed;
    }
    sort(&mut items, 0, n as isize - 1);
    println!("{}", items.iter().fold(0, |hash, item| (hash * 31 + item) % 1000000007));
}
