//! A set of ids, made to be tested against millions of rows.

use std::collections::HashSet;

use super::cell::Id;

/// The filter has two to the power of this many bits, which fit into the second cache.
const FILTER_BITS: u32 = 20;

pub(crate) struct Ids {
    /// In rising order.
    numbers: Vec<i128>,
    texts: HashSet<Box<str>>,
    /// A bit for each hash of a number, which rules most others out at once.
    filter: Vec<u64>,
}

/// The word and the bit of a number in the filter, by Fibonacci hashing.
fn place(number: i128) -> (usize, u64) {
    let hash = (number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - FILTER_BITS);
    (hash as usize / 64, 1 << (hash % 64))
}

impl Ids {
    pub fn new<'a>(ids: impl Iterator<Item = &'a Id>) -> Self {
        let mut all = Self {
            numbers: Vec::new(),
            texts: HashSet::new(),
            filter: vec![0; (1 << FILTER_BITS) / 64],
        };
        for id in ids {
            match id {
                &Id::Number(number) => {
                    let (word, bit) = place(number);
                    all.filter[word] |= bit;
                    all.numbers.push(number);
                }
                Id::Text(text) => drop(all.texts.insert(text.clone())),
            }
        }
        all.numbers.sort_unstable();
        all
    }

    pub fn has(&self, id: &Id) -> bool {
        match id {
            &Id::Number(number) => self.has_number(number),
            Id::Text(text) => self.texts.contains(text),
        }
    }

    #[inline]
    pub fn has_number(&self, number: i128) -> bool {
        let (word, bit) = place(number);
        self.filter[word] & bit != 0 && self.has_between(number, number)
    }

    pub fn has_between(&self, least: i128, most: i128) -> bool {
        let next = self
            .numbers
            .get(self.numbers.partition_point(|&number| number < least));
        next.is_some_and(|&number| number <= most)
    }
}
