//! The units in the Arrow schema that most writers add to a Parquet file.
//!
//! The schema is a FlatBuffers message. Arrow's crates would add half a minute to every first build,
//! for the five fields of it that are read here.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use crate::limits;
use crate::table::cell::excerpt;

/// The numbers of the fields that are read, from Arrow's Message.fbs and Schema.fbs.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_KIND: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_CHILDREN: usize = 5;
const FIELD_METADATA: usize = 6;
const DURATION: u8 = 18;
/// Of a field's metadata, no more is looked at.
const MOST_ENTRIES: usize = 64;

/// A place in the message. Whatever lies outside it is `None`.
#[derive(Clone, Copy)]
struct Place<'a>(&'a [u8], usize);

impl<'a> Place<'a> {
    fn bytes<const COUNT: usize>(self) -> Option<[u8; COUNT]> {
        self.0.get(self.1..)?.first_chunk().copied()
    }

    fn plus(self, step: usize) -> Self {
        Self(self.0, self.1.saturating_add(step))
    }

    fn word(self) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes()?) as usize)
    }

    /// What the offset here points to.
    fn follow(self) -> Option<Self> {
        Some(self.plus(self.word()?))
    }

    /// A field of the table here, unless it has its default.
    fn field(self, number: usize) -> Option<Self> {
        let back = i32::from_le_bytes(self.bytes()?);
        let offsets = Self(self.0, self.1.checked_add_signed(-(back as isize))?);
        let entry = |at: usize| {
            offsets
                .plus(at)
                .bytes()
                .map(u16::from_le_bytes)
                .map(usize::from)
        };
        let at = 4 + 2 * number;
        entry(at)
            .filter(|&offset| offset > 0 && Some(at) < entry(0))
            .map(|offset| self.plus(offset))
    }

    fn text(self, number: usize) -> Option<&'a str> {
        let text = self.field(number)?.follow()?;
        let bytes = self
            .0
            .get(text.plus(4).1..)?
            .get(..text.word()?.min(limits::NAME_BYTES))?;
        std::str::from_utf8(bytes).ok()
    }

    fn tables(self, number: usize) -> impl Iterator<Item = Self> {
        let list = self.field(number).and_then(Self::follow);
        (1..=list.and_then(Self::word).unwrap_or(0))
            .map_while(move |index| list?.plus(4 * index).follow())
    }
}

fn unit(field: Place) -> Option<String> {
    if field.field(FIELD_KIND).and_then(Place::bytes) == Some([DURATION]) {
        let unit = field
            .field(FIELD_TYPE)?
            .follow()?
            .field(0)
            .and_then(Place::bytes);
        return ["s", "ms", "us", "ns"]
            .get(unit.map_or(1, |[unit]| usize::from(unit)))
            .map(|&unit| unit.into());
    }
    let is_unit = |entry: &Place| {
        entry
            .text(0)
            .is_some_and(|key| ["unit", "units", "tunit"].contains(&key.to_lowercase().as_str()))
    };
    field
        .tables(FIELD_METADATA)
        .take(MOST_ENTRIES)
        .find(is_unit)?
        .text(1)
        .map(excerpt)
}

/// Each field that has a unit: the names on the way to it, and the unit. `None` if the schema is damaged.
pub(super) fn units(encoded: &str) -> Option<Vec<(Vec<String>, String)>> {
    let message = STANDARD_PAD_INDIFFERENT.decode(encoded).ok()?;
    // Its length comes first, and since Arrow 0.15 a marker before that.
    let message = message.get(
        if message.starts_with(&[0xff; 4]) {
            8
        } else {
            4
        }..,
    )?;
    let schema = Place(message, 0)
        .follow()?
        .field(MESSAGE_HEADER)?
        .follow()?;
    // Lists and structs add a few fields to each column. A loop in the message would add them without end.
    let (mut room, mut found) = (8 * limits::COLUMNS, Vec::new());
    let mut open = vec![(Vec::new(), schema.tables(SCHEMA_FIELDS))];
    while let Some((above, fields)) = open.last_mut() {
        let Some(field) = fields.next() else {
            open.pop();
            continue;
        };
        room = room.checked_sub(1)?;
        let path = [
            &above[..],
            &[field.text(FIELD_NAME).unwrap_or_default().to_string()],
        ]
        .concat();
        found.extend(unit(field).map(|unit| (path.clone(), unit)));
        // A column of light curves is at most a struct of lists of structs.
        if path.len() < 4 {
            open.push((path, field.tables(FIELD_CHILDREN)));
        }
    }
    Some(found)
}
