//! Tables with no header: time, then a value and an error bar for each image.

use super::series::{Series, letter};
use crate::Fault;
use crate::median::median;
use crate::table::Head;

/// With more pairs than a quad has, some are likely to be other bands or other reductions.
const MOST_PAIRS: usize = 4;

/// Error bars are positive, and neither far above the scatter nor as large as a steady value.
fn looks_like_errors(values: &[f64], errors: &[f64]) -> bool {
    let (Some(level), Some(error)) = (median(values), median(errors)) else {
        return false;
    };
    let scatter = (values
        .iter()
        .map(|value| (value - level).powi(2))
        .sum::<f64>()
        / values.len() as f64)
        .sqrt();
    error > 0.0 && error < (3.0 * scatter).max(0.02 * level.abs())
}

/// The series of a table whose first column and whose `numeric` ones are a time, a value and an error bar for each image.
fn with_own_times(head: &Head, numeric: &[usize]) -> Option<Vec<Series>> {
    let (columns, sample) = ([&[0], numeric].concat(), |column: usize| {
        &head.columns[column].numbers
    });
    let (triples @ [_, _, ..], []) = columns.as_chunks::<3>() else {
        return None;
    };
    let period = *sample(0).first()?..=*sample(0).last()?;
    let series = |(index, &[time, value, error]): (usize, &[usize; 3])| {
        let are_times = sample(time).is_sorted() && period.contains(&median(sample(time))?);
        (are_times && looks_like_errors(sample(value), sample(error))).then(|| Series {
            value,
            error,
            time: Some(time),
            image: Some(letter(index)),
            ..Series::default()
        })
    };
    triples.iter().enumerate().map(series).collect()
}

/// Reads the columns that have no role as pairs, where they can mean nothing else.
pub(crate) fn series(head: &Head, taken: &[usize]) -> Result<Vec<Series>, Fault> {
    if head.strange_header.is_some() {
        return Err(Fault::StrangeHeader);
    }
    let sample = |column: usize| &head.columns[column].numbers;
    let free = (0..head.columns.len())
        .filter(|&column| !taken.contains(&column) && head.columns[column].constant.is_none());
    let (numeric, worded): (Vec<usize>, Vec<usize>) =
        free.partition(|&column| !sample(column).is_empty());
    if let Some(series) = with_own_times(head, &numeric).filter(|_| worded.is_empty()) {
        return Ok(series);
    }
    let pairs: Vec<&[usize]> = numeric.chunks_exact(2).collect();
    let doubt = if pairs.is_empty() || numeric.len() % 2 == 1 {
        "its columns are not a time followed by pairs of value and error"
    } else if pairs.len() > MOST_PAIRS {
        "has more pairs of columns than a quad has images"
    } else if !worded.is_empty() {
        "a column of text could be an image, a band or a telescope"
    } else if !pairs
        .iter()
        .all(|pair| looks_like_errors(sample(pair[0]), sample(pair[1])))
    {
        "its columns do not look like pairs of value and error"
    } else {
        let named = pairs.len() > 1;
        let series = |(index, pair): (usize, &&[usize])| Series {
            value: pair[0],
            error: pair[1],
            image: named.then(|| letter(index)),
            ..Series::default()
        };
        return Ok(pairs.iter().enumerate().map(series).collect());
    };
    let mut flag = String::from("--columns time=1");
    if let Some(column) = worded.first() {
        flag += &format!(
            ",{}={}",
            if pairs.len() > 1 { "band" } else { "image" },
            column + 1
        );
    }
    match pairs[..] {
        [] => flag += ",A=2:3,B=4:5",
        [pair] => flag += &format!(",value={},error={}", pair[0] + 1, pair[1] + 1),
        _ => (pairs.iter().take(MOST_PAIRS).enumerate()).for_each(|(index, pair)| {
            flag += &format!(",{}={}:{}", letter(index), pair[0] + 1, pair[1] + 1)
        }),
    }
    Err(Fault::NoHeader { doubt, flag })
}
