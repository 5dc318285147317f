//! Prices a book of 1000 European options under n interest rates with the Black-Scholes formula, and prints the mean.

struct Contract {
    spot: f64,
    strike: f64,
    volatility: f64,
    years: f64,
    is_call: bool,
}

/// The normal distribution function, by the Zelen-Severo polynomial.
fn normal_cdf(x: f64) -> f64 {
    let t = 1.0 / (1.0 + 0.2316419 * x.abs());
    let series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
    let tail = 0.3989422804014327 * (-0.5 * x * x).exp() * series;
    if x < 0.0 { tail } else { 1.0 - tail }
}

fn price(option: &Contract, rate: f64) -> f64 {
    let Contract { spot, strike, volatility, years, is_call } = *option;
    let spread = volatility * years.sqrt();
    let d1 = ((spot / strike).ln() + (rate + 0.5 * volatility * volatility) * years) / spread;
    let discounted = strike * (-rate * years).exp();
    let call = spot * normal_cdf(d1) - discounted * normal_cdf(d1 - spread);
    if is_call { call } else { call - spot + discounted }
}

pub fn run(rates: usize) {
    let mut seed = 1;
    let mut uniform = |low: f64, high: f64| {
        seed = crate::next_seed(seed);
        low + (high - low) * (seed as f64 / 2147483647.0)
    };
    let book: Vec<_> = (0..1000)
        .map(|i| Contract {
            spot: uniform(50.0, 150.0),
            strike: uniform(50.0, 150.0),
            volatility: uniform(0.1, 0.6),
            years: uniform(0.25, 3.0),
            is_call: i % 2 == 0,
        })
        .collect();
    let mut total = 0.0;
    for step in 0..rates {
        let rate = 0.1 * step as f64 / rates as f64;
        for option in &book {
            total += price(option, rate);
        }
    }
    println!("{:.9}", total / (rates * book.len()) as f64);
}
