//! What is known beforehand of the delays between a lens's images.

/// A range with less room than this many days is empty.
const LEAST_WIDTH: f64 = 1e-7;

/// The delays to search for one pair of images, or for a whole lens.
#[derive(Clone, Debug, PartialEq)]
pub struct DelayRange {
    /// The image that the delay is counted from, and the other. With `None`, the range stands in for `--delay`.
    pub images: Option<[String; 2]>,
    /// The least and the greatest delay, in days.
    pub days: [f64; 2],
}

/// A range for the delay of each pair of some images. Delays add up, so each range is kept as
/// narrow as the others imply; any delays within them can then be completed for the other images.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranges {
    /// The greatest delay of each image behind each.
    greatest: Vec<Vec<f64>>,
}

impl Ranges {
    /// Any delays between so many images.
    pub fn unbounded(images: usize) -> Self {
        let row = |from| {
            (0..images)
                .map(|to| if from == to { 0.0 } else { f64::INFINITY })
                .collect()
        };
        Self {
            greatest: (0..images).map(row).collect(),
        }
    }

    /// The least and the greatest number of days by which the second image may trail the first.
    pub fn get(&self, [from, to]: [usize; 2]) -> [f64; 2] {
        // Negation would turn a bound of 0 into −0.
        [0.0 - self.greatest[to][from], self.greatest[from][to]]
    }

    /// The same ranges for some of the images, in any order.
    pub fn in_order(&self, images: &[usize]) -> Self {
        let row = |&from: &usize| images.iter().map(|&to| self.greatest[from][to]).collect();
        Self {
            greatest: images.iter().map(row).collect(),
        }
    }

    /// Narrows one pair's range, and with it the others. Returns false, and changes nothing, if that would leave it empty.
    #[must_use]
    pub fn narrow(&mut self, [from, to]: [usize; 2], [min, max]: [f64; 2]) -> bool {
        let [least, most] = self.get([from, to]);
        let has_room = min < max && max.min(most) - min.max(least) >= LEAST_WIDTH;
        if has_room {
            let before = self.greatest.clone();
            for (first, row) in self.greatest.iter_mut().enumerate() {
                for (second, greatest) in row.iter_mut().enumerate() {
                    let through = |near: usize, bound: f64, far: usize| {
                        before[first][near] + bound + before[far][second]
                    };
                    *greatest = greatest
                        .min(through(from, max, to))
                        .min(through(to, -min, from));
                }
            }
        }
        has_room
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_imply_each_other_and_one_that_cannot_hold_is_refused() {
        let mut ranges = Ranges::unbounded(4);
        assert!(ranges.narrow([0, 1], [10.0, 20.0]) && ranges.narrow([2, 1], [-7.0, -5.0]));
        assert_eq!(ranges.get([0, 2]), [15.0, 27.0]);
        assert_eq!(ranges.get([3, 0]), [f64::NEG_INFINITY, f64::INFINITY]);
        assert!(!ranges.narrow([0, 2], [30.0, 40.0]) && ranges.narrow([2, 0], [-17.0, 0.0]));
        assert_eq!(ranges.get([0, 1]), [10.0, 12.0]);
        assert!(ranges.narrow([0, 3], [0.0, 5.0]) && ranges.get([0, 3])[0].is_sign_positive());
    }
}
