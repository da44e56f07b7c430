//! Sums and averages of plain numbers.

/// The median of the square of a standard normal number.
pub const MEDIAN_SQUARE: f64 = 0.455;
/// The deviation of a normal distribution over the median size of its values.
pub const DEVIATIONS_IN_MEDIAN: f64 = 1.4826;

/// Over the length of the shorter.
#[inline]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// NaN if there are none.
pub fn mean(numbers: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = numbers.len() as f64;
    numbers.sum::<f64>() / count
}

/// The upper one, if there are two.
pub fn median(numbers: impl Iterator<Item = f64>) -> Option<f64> {
    let mut numbers: Vec<f64> = numbers.collect();
    let middle = numbers.len() / 2;
    (!numbers.is_empty()).then(|| *numbers.select_nth_unstable_by(middle, f64::total_cmp).1)
}
