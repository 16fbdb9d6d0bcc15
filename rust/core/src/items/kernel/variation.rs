//! Gamma variates with mean 1, for the gaps between arrivals and the times that items take.

use crate::random::Stream;

#[derive(Clone, Copy)]
pub struct Variation {
    /// 1 / cv², which is infinite if nothing varies.
    shape: f64,
    /// What every draw needs of the shape.
    spread: f64,
    stream: Stream,
}

fn spread_of(shape: f64) -> f64 {
    1.0 / (9.0 * (shape - 1.0 / 3.0)).sqrt()
}

impl Variation {
    pub fn new(cv: f64, stream: Stream) -> Self {
        let shape = 1.0 / (cv * cv);
        Self { shape, spread: spread_of(if shape < 1.0 { shape + 1.0 } else { shape }), stream }
    }

    #[inline(always)]
    pub fn draw(&mut self) -> f64 {
        if self.shape == f64::INFINITY {
            1.0
        } else if self.shape == 1.0 {
            -self.stream.uniform().ln()
        } else if self.shape > 1.0 {
            self.gamma(self.shape, self.spread) / self.shape
        } else {
            self.gamma(self.shape + 1.0, self.spread) * self.stream.uniform().powf(1.0 / self.shape)
                / self.shape
        }
    }

    /// What is left of a gap at a moment picked at random. Starting with that makes the mean
    /// count of items equal the volume offered, over any time.
    pub fn rest(&mut self) -> f64 {
        if self.shape == f64::INFINITY {
            return 0.5;
        }
        self.stream.uniform() * self.gamma(self.shape + 1.0, spread_of(self.shape + 1.0))
            / self.shape
    }

    /// The method of Marsaglia and Tsang (2000), for a shape of 1 or more. It is written out, so
    /// that a seed gives the same items whichever release of a library is built in.
    fn gamma(&mut self, shape: f64, spread: f64) -> f64 {
        let base = shape - 1.0 / 3.0;
        loop {
            let normal = self.normal();
            let (cube, u) = ((1.0 + spread * normal).powi(3), self.stream.uniform());
            let square = normal * normal;
            if cube > 0.0
                && (u < 1.0 - 0.0331 * square * square
                    || u.ln() < 0.5 * square + base * (1.0 - cube + cube.ln()))
            {
                return base * cube;
            }
        }
    }

    fn normal(&mut self) -> f64 {
        loop {
            let [x, y] = [(); 2].map(|()| 2.0 * self.stream.uniform() - 1.0);
            let square = x * x + y * y;
            if square < 1.0 {
                return x * (-2.0 * square.ln() / square).sqrt();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_mean_one_and_the_cv_asked_for() {
        const COUNT: usize = 200_000;
        for cv in [0.0, 0.3, 1.0, 1.7] {
            let mut variation = Variation::new(cv, Stream::new(5, 6));
            let mut mean = |of: fn(&mut Variation) -> f64| {
                (0..COUNT).map(|_| of(&mut variation)).sum::<f64>() / COUNT as f64
            };
            assert!((mean(Variation::draw) - 1.0).abs() < 0.01);
            assert!((mean(|it| (it.draw() - 1.0).powi(2)).sqrt() - cv).abs() < 0.02);
            // The mean residual life of a renewal process.
            assert!((mean(Variation::rest) / (0.5 + 0.5 * cv * cv) - 1.0).abs() < 0.01);
        }
    }
}
