//! A set of small numbers that finds its least.

/// A bit for each number, and above those a bit for each word that is not 0.
pub struct IndexSet {
    words: Vec<u64>,
    filled: Vec<u64>,
}

impl IndexSet {
    pub fn new(size: usize) -> Self {
        Self { words: vec![0; size.div_ceil(64)], filled: vec![0; size.div_ceil(64 * 64)] }
    }

    #[inline]
    pub fn insert(&mut self, index: usize) {
        let word = index / 64;
        self.words[word] |= 1 << (index % 64);
        self.filled[word / 64] |= 1 << (word % 64);
    }

    #[inline]
    pub fn remove(&mut self, index: usize) {
        let word = index / 64;
        self.words[word] &= !(1 << (index % 64));
        self.filled[word / 64] &= !(u64::from(self.words[word] == 0) << (word % 64));
    }

    #[inline]
    pub fn least(&self) -> Option<usize> {
        let group = self.filled.iter().position(|&bits| bits != 0)?;
        let word = 64 * group + self.filled[group].trailing_zeros() as usize;
        Some(64 * word + self.words[word].trailing_zeros() as usize)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::random::Stream;

    #[test]
    fn agrees_with_a_sorted_set() {
        let mut stream = Stream::new(1, 2);
        for size in [1, 64, 65, 4097, 20_000] {
            let (mut set, mut plain) = (IndexSet::new(size), BTreeSet::new());
            for _ in 0..2000 {
                let index = (stream.uniform() * size as f64) as usize;
                if stream.uniform() < 0.45 {
                    set.insert(index);
                    plain.insert(index);
                } else if let Some(&member) = plain.range(index..).next().or(plain.first()) {
                    set.remove(member);
                    plain.remove(&member);
                }
                assert_eq!(set.least(), plain.first().copied());
            }
        }
    }
}
