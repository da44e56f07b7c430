//! The columns of a table that give a position.

use crate::Position;
use crate::table::{Cell, Head, Row};
use crate::vocabulary::names::split_unit;

/// The columns of the right ascension and the declination, each with the degrees in its unit.
#[derive(Clone, Copy)]
pub(super) struct Sky([(usize, f64); 2]);

/// Degrees or hours, minutes and seconds, as in `-03:04:05.6`, in the unit of the first.
fn sexagesimal(text: &str) -> Option<f64> {
    let parts = text.split([':', ' ']).filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let [whole, minutes, seconds] = parts.try_into().ok()?;
    Some((whole.abs() + minutes / 60.0 + seconds / 3600.0).copysign(whole))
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

    /// Whatever is not a position counts as missing: it never costs its point.
    pub fn of(self, row: &dyn Row) -> Option<Position> {
        let angle = |(column, degrees): (usize, f64), of_whole: f64| match row.cell(column) {
            cell if let Ok(number) = cell.number("") => Some(number? * degrees),
            Cell::Text(text, _) => Some(sexagesimal(text)? * of_whole),
            _ => None,
        };
        Position::new(angle(self.0[0], 15.0)?, angle(self.0[1], 1.0)?)
    }
}
