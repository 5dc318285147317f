//! Takes the Fourier transform of n pseudo-random signals of 4096 points, and sums the weighted magnitudes.

use std::f64::consts::PI;

fn reverse_bits(re: &mut [f64], im: &mut [f64]) {
    let n = re.len();
    let mut j = 0;
    for i in 0..n - 1 {
        if i < j {
            re.swap(i, j);
            im.swap(i, j);
        }
        let mut bit = n / 2;
        while bit <= j {
            j -= bit;
            bit /= 2;
        }
        j += bit;
    }
}

fn transform(re: &mut [f64], im: &mut [f64]) {
    let n = re.len();
    reverse_bits(re, im);
    let mut half = 1;
    while half < n {
        let angle = -PI / half as f64;
        let (turn_re, turn_im) = (angle.cos(), angle.sin());
        let mut start = 0;
        while start < n {
            let (mut w_re, mut w_im) = (1.0, 0.0);
            for i in start..start + half {
                let j = i + half;
                let (a_re, a_im, b_re, b_im) = (re[i], im[i], re[j], im[j]);
                let t_re = w_re * b_re - w_im * b_im;
                let t_im = w_re * b_im + w_im * b_re;
                re[i] = a_re + t_re;
                im[i] = a_im + t_im;
                re[j] = a_re - t_re;
                im[j] = a_im - t_im;
                (w_re, w_im) = (w_re * turn_re - w_im * turn_im, w_re * turn_im + w_im * turn_re);
            }
            start += 2 * half;
        }
        half *= 2;
    }
}

pub fn run(signals: usize) {
    let points = 4096;
    let (mut re, mut im) = (vec![0.0; points], vec![0.0; points]);
    let mut seed = 1;
    let mut total = 0.0;
    for _ in 0..signals {
        for i in 0..points {
            seed = crate::next_seed(seed);
            re[i] = seed as f64 / 2147483647.0 - 0.5;
            im[i] = 0.0;
        }
        transform(&mut re, &mut im);
        for i in 0..points {
            total += (re[i] * re[i] + im[i] * im[i]).sqrt() / (i + 1) as f64;
        }
    }
    println!("{total:.6}");
}
