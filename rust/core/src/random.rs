//! Random delays. `sampling/streams.py` makes the same streams for Python.

use serde::Deserialize;

const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// The output function of SplitMix64 (Steele, Lea and Flood, 2014).
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

/// The numbers that belong to one replication and one name.
#[derive(Clone, Copy)]
pub struct Stream(u64);

impl Stream {
    pub fn new(replication: u64, name: u64) -> Self {
        Self(mix(replication ^ name))
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        mix(self.0)
    }

    /// A number strictly between 0 and 1.
    pub fn uniform(&mut self) -> f64 {
        ((self.bits() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    Exponential([f64; 1]),
    Uniform([f64; 2]),
    Triangular([f64; 3]),
    Lognormal([f64; 2]),
    Weibull([f64; 2]),
    Empirical(Vec<f64>),
    Histogram(Histogram),
}

/// It is read as the width of a bin, and then the weights.
#[derive(Deserialize)]
#[serde(from = "Vec<f64>")]
pub struct Histogram {
    width: f64,
    weights: Weights,
}

impl From<Vec<f64>> for Histogram {
    fn from(numbers: Vec<f64>) -> Self {
        let running = numbers.iter().skip(1).scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        let width = numbers.first().copied().unwrap_or(0.0);
        Self { width, weights: running.collect::<Vec<_>>().into() }
    }
}

impl Distribution {
    /// Whether it has any values to draw from.
    pub fn is_valid(&self) -> bool {
        match self {
            Self::Empirical(values) => !values.is_empty(),
            Self::Histogram(it) => it.weights.count() > 0,
            _ => true,
        }
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let u = stream.uniform();
        match *self {
            Self::Exponential([mean]) => -mean * u.ln(),
            Self::Uniform([low, high]) => low + u * (high - low),
            Self::Triangular([low, mode, high]) => {
                let width = high - low;
                if u * width < mode - low {
                    low + (u * width * (mode - low)).sqrt()
                } else {
                    high - ((1.0 - u) * width * (high - mode)).sqrt()
                }
            }
            Self::Lognormal([mean, sd]) => {
                let variance = (sd / mean).powi(2).ln_1p();
                let angle = std::f64::consts::TAU * stream.uniform();
                let normal = (-2.0 * u.ln()).sqrt() * angle.cos();
                mean * (variance.sqrt() * normal - variance / 2.0).exp()
            }
            Self::Weibull([shape, scale]) => scale * (-u.ln()).powf(1.0 / shape),
            Self::Empirical(ref values) => {
                values[((u * values.len() as f64) as usize).min(values.len() - 1)]
            }
            Self::Histogram(ref it) => (it.weights.draw(stream) as f64 + u) * it.width,
        }
    }
}

/// The running sums of some weights. A table of where to start looking, as in Chen and Asau
/// (1974), makes a draw take about one step however many there are.
#[derive(Deserialize)]
#[serde(from = "Vec<f64>")]
pub struct Weights {
    sums: Vec<f64>,
    starts: Vec<u32>,
}

impl From<Vec<f64>> for Weights {
    fn from(sums: Vec<f64>) -> Self {
        let (cells, total) = ((2 * sums.len()).next_power_of_two(), sums.last().unwrap_or(&0.0));
        let start = |cell: usize| {
            let level = cell as f64 / cells as f64 * total;
            sums.partition_point(|&sum| sum <= level).min(sums.len().max(1) - 1) as u32
        };
        Self { starts: (0..cells).map(start).collect(), sums }
    }
}

impl Weights {
    pub fn count(&self) -> usize {
        self.sums.len()
    }

    /// The index of a weight, in proportion to it. There must be one.
    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> usize {
        let (u, last) = (stream.uniform(), self.sums.len() - 1);
        let level = u * self.sums[last];
        let mut at = self.starts[(u * self.starts.len() as f64) as u32 as usize] as usize;
        while at < last && self.sums[at] <= level {
            at += 1;
        }
        at
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_drawn_as_a_plain_search_would() {
        for sums in [vec![2.0], vec![0.0, 0.0, 1.0, 1.0], vec![1e-9, 0.5, 0.501, 0.502, 7.0, 7.1]] {
            let (weights, mut stream) = (Weights::from(sums.clone()), Stream::new(1, 2));
            for _ in 0..10_000 {
                let level = { stream }.uniform() * sums[sums.len() - 1];
                assert_eq!(Some(weights.draw(&mut stream)), sums.iter().position(|&it| it > level));
            }
        }
    }

    #[test]
    fn means_and_variances_match_the_textbook() {
        let cases = [
            (Distribution::Exponential([2.0]), 2.0, 4.0),
            (Distribution::Uniform([1.0, 4.0]), 2.5, 0.75),
            (Distribution::Triangular([1.0, 2.0, 6.0]), 3.0, 21.0 / 18.0),
            (Distribution::Lognormal([3.0, 1.0]), 3.0, 1.0),
            (Distribution::Weibull([2.0, 1.0]), 0.886_227, 0.214_602),
            (Distribution::Empirical(vec![1.0, 2.0, 6.0]), 3.0, 14.0 / 3.0),
            (Distribution::Histogram(vec![2.0, 1.0, 0.0, 3.0].into()), 4.0, 10.0 / 3.0),
        ];
        for (distribution, mean, variance) in cases {
            let mut stream = Stream::new(7, 11);
            let draws: Vec<_> = (0..400_000).map(|_| distribution.draw(&mut stream)).collect();
            let moment = |f: &dyn Fn(&f64) -> f64| draws.iter().map(f).sum::<f64>() / 400_000.0;
            assert!((moment(&|x| *x) / mean - 1.0).abs() < 0.005);
            assert!((moment(&|x| (x - mean).powi(2)) / variance - 1.0).abs() < 0.02);
        }
    }
}
