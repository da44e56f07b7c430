//! JAVELIN's text, after `readlc` in nye17/javelin: the number of curves, and then each curve after the number of its rows.

use super::buffer::{Line, is_content};
use crate::error::Located;
use crate::{Fault, limits};

/// The number of a line that holds nothing else.
fn count(line: &str) -> Option<usize> {
    let before_comment = line.split('#').next()?;
    before_comment
        .trim_matches([' ', '\t', ',', ';', '|', '"'])
        .parse()
        .ok()
}

pub(super) fn is_javelin(lines: &[Line]) -> bool {
    let mut counts = lines
        .iter()
        .filter(|(_, line)| is_content(line))
        .map(|(_, line)| count(line));
    let first = [(); 3].map(|()| counts.next());
    matches!(
        first,
        [Some(Some(1..=limits::IMAGES)), Some(Some(1..)), Some(None)]
    )
}

/// The rows of each curve, under the letter of its image.
pub(super) fn sections(lines: Vec<Line>) -> Result<Vec<(String, Vec<Line>)>, Located> {
    let (mut counts, mut sections) = (Vec::new(), Vec::<(String, Vec<Line>)>::new());
    for (number, line) in lines.into_iter().filter(|(_, line)| is_content(line)) {
        match (count(&line), sections.last_mut()) {
            (None, Some((_, rows))) => rows.push((number, line)),
            (stated, _) => {
                if let Some(earlier) = counts.len().checked_sub(1) {
                    Fault::unless_within("curves", earlier + 1, limits::IMAGES)?;
                    sections.push((char::from(b'A' + earlier as u8).into(), Vec::new()));
                }
                counts.push((number, stated.unwrap_or(0)));
            }
        }
    }
    let lengths = sections.iter().map(|(_, rows)| ("rows", rows.len()));
    for ((number, stated), (what, actual)) in counts
        .into_iter()
        .zip([("curves", sections.len())].into_iter().chain(lengths))
    {
        if stated != actual {
            return Err(Fault::Miscounted {
                what,
                stated,
                actual,
            }
            .at(number));
        }
    }
    Ok(sections)
}
