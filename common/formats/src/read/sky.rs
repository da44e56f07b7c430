//! The columns of a table that give a position.

use lenslag_curves::{Position, Unit};

use super::units::is_placeholder;
use crate::table::{Cells, Head};
use crate::vocabulary::names::split_unit;

/// The columns of the right ascension and the declination, each with the degrees in its unit.
#[derive(Clone, Copy)]
pub(super) struct Sky([(usize, f64); 2]);

/// The degrees of an angle such as `-03:04:05.6`, `10h01m28.6s` or `+2°30′`. `of_whole` is those in its first part, unless a letter says.
fn sexagesimal(text: &str, of_whole: f64) -> Option<f64> {
    let text = text.to_lowercase().replace("deg", "d");
    let parts = text
        .trim_start_matches(['-', '−', '–', '+'])
        .split(|c: char| ": hdms°'\"′″ʰᵐˢ".contains(c));
    let parts: Vec<f64> = parts
        .filter(|part| !part.is_empty())
        .map(|part| part.parse().ok())
        .collect::<Option<_>>()?;
    let is_sound =
        (1..=3).contains(&parts.len()) && parts[1..].iter().all(|part| (0.0..=60.0).contains(part));
    let unit = if text.contains(['d', '°']) {
        1.0
    } else {
        of_whole
    };
    let size = parts.iter().rfold(0.0, |finer, part| part + finer / 60.0) * unit;
    is_sound.then_some(if text.starts_with(['-', '−', '–']) {
        -size
    } else {
        size
    })
}

impl Sky {
    pub fn new(head: &Head, ra: Option<usize>, dec: Option<usize>) -> Option<Self> {
        let with_unit = |place: usize| {
            let column = &head.columns[place];
            let unit = column.stated_unit().unwrap_or(split_unit(&column.name).1);
            let degrees = match unit.to_lowercase().as_str() {
                "rad" | "radian" | "radians" => 1_f64.to_degrees(),
                "h" | "hour" | "hours" | "hourangle" => 15.0,
                "arcmin" => 1.0 / 60.0,
                "arcsec" => 1.0 / 3600.0,
                "mas" => 1.0 / 3.6e6,
                _ => 1.0,
            };
            (place, degrees)
        };
        Some(Self([ra?, dec?].map(with_unit)))
    }

    pub fn columns(self) -> [usize; 2] {
        self.0.map(|(column, _)| column)
    }

    /// The position of each row, and the rows that have something else there. That never costs a point.
    pub fn positions(self, cells: impl Fn(usize) -> Cells) -> (Vec<Option<Position>>, Vec<usize>) {
        let angles = |(column, degrees): (usize, f64), of_whole: f64| {
            let mut angles = cells(column).numbers_or(|_, cell| {
                sexagesimal(&cell.label(), of_whole).map_or(f64::INFINITY, |angle| angle / degrees)
            });
            angles.iter_mut().for_each(|angle| *angle *= degrees);
            angles
        };
        let (ra, dec) = (angles(self.0[0], 15.0), angles(self.0[1], 1.0));
        let positions: Vec<_> = ra
            .iter()
            .zip(&dec)
            .map(|(&ra, &dec)| Position::new(ra, dec))
            .collect();
        let is_missing = |angle: f64| angle.is_nan() || is_placeholder(angle, Unit::Magnitude);
        let is_unreadable = |&row: &usize| {
            positions[row].is_none() && !is_missing(ra[row]) && !is_missing(dec[row])
        };
        let unreadable = (0..positions.len()).filter(is_unreadable).collect();
        (positions, unreadable)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_are_read_as_people_and_astropy_write_them() {
        for text in [
            "10:01:30",
            "10h01m30s",
            "10 01.5",
            "150d22m30s",
            "150°22′30″",
            "150.375deg",
        ] {
            assert!(
                (sexagesimal(text, 15.0).unwrap() - 150.375).abs() < 1e-9,
                "{text}"
            );
        }
        assert_eq!(sexagesimal("−00d30m00s", 1.0), Some(-0.5));
        assert_eq!(
            ["10:75:00", "north", "1:2:3:4", "h"].map(|text| sexagesimal(text, 1.0)),
            [None; 4]
        );
    }
}
