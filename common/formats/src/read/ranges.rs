//! The table of `--ranges`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::error::Located;
use crate::table::{self, Batch, Cell, InMemory, Request};
use crate::vocabulary::names::squash;
use crate::{Catalogue, Fault, ReadError, limits};
use lenslag_curves::{DelayRange, Ranges};

const COLUMNS: [&str; 5] = ["lens", "from", "to", "min", "max"];

/// What the rows so far say of one lens.
struct Listed {
    images: Vec<String>,
    whole: Option<[f64; 2]>,
    pairs: Ranges,
}

impl Listed {
    fn add(&mut self, names: [&str; 2], days: [f64; 2]) -> Result<(), Fault> {
        if names == ["", ""] {
            return self
                .whole
                .replace(days)
                .map_or(Ok(()), |_| Err(Fault::RangeTwice));
        }
        let place = |name: &str| {
            self.images
                .iter()
                .position(|image| image == name)
                .ok_or_else(|| Fault::UnknownImage {
                    name: name.into(),
                    known: self.images.join(", "),
                })
        };
        let pair = [place(names[0])?, place(names[1])?];
        let allowed = self.pairs.get(pair);
        match (pair[0] == pair[1], self.pairs.narrow(pair, days)) {
            (true, _) => Err(Fault::RangeOfOneImage),
            (_, false) => Err(Fault::ConflictingRange { allowed }),
            _ => Ok(()),
        }
    }

    /// Every range that the rows imply, so that they still hold when some images are left out.
    fn ranges(self) -> Vec<DelayRange> {
        let pairs = (0..self.images.len()).flat_map(|to| (0..to).map(move |from| [from, to]));
        let of_pair = |pair: [usize; 2]| DelayRange {
            images: Some(pair.map(|image| self.images[image].clone())),
            days: self.pairs.get(pair),
        };
        let whole = self.whole.map(|days| DelayRange { images: None, days });
        whole
            .into_iter()
            .chain(pairs.map(of_pair).filter(|range| range.days[1].is_finite()))
            .collect()
    }
}

/// Gives each lens that the table names its ranges. A catalogue that `is_partial` may lack some of them.
pub(super) fn apply(
    path: &Path,
    memory: &InMemory,
    catalogue: &mut Catalogue,
    is_partial: bool,
) -> Result<(), ReadError> {
    let (mut lenses, mut unknown) = (BTreeMap::<usize, Listed>::new(), BTreeSet::new());
    let mut take = |[lens, from, to, min, max]: [Cell; 5]| {
        let name = lens.label();
        let index = match catalogue.choose(Some(&*name).filter(|name| !name.is_empty())) {
            Ok(index) => index,
            Err(_) if is_partial => {
                unknown.insert(name.to_string());
                return Ok(());
            }
            Err(_) => return Err(Fault::UnknownLens(name.to_string())),
        };
        let days = min.number("min")?.zip(max.number("max")?);
        let days = days
            .filter(|(min, max)| min < max && max.max(-min) <= limits::DAYS)
            .ok_or(Fault::EmptyRange)?;
        // A lens that could not be read has a failure of its own, and no images to check.
        let Some(images) = catalogue.image_names(index) else {
            return Ok(());
        };
        let listed = lenses.entry(index).or_insert_with(|| Listed {
            pairs: Ranges::unbounded(images.len()),
            images,
            whole: None,
        });
        listed.add([&from.label(), &to.label()], days.into())
    };
    let mut read = || {
        let (head, mut table) =
            table::open_one(path, memory).map_err(|error| match error.fault {
                Fault::NoTable => Fault::NoRanges.into(),
                _ => error,
            })?;
        let mut columns = [0; COLUMNS.len()];
        for (column, missing) in columns.iter_mut().zip(COLUMNS) {
            let found = head
                .columns
                .iter()
                .position(|column| squash(&column.name) == missing);
            *column = found.ok_or_else(|| {
                Fault::SideTable {
                    missing,
                    columns: head.listing(),
                    expected: "lens, from, to, min and max",
                }
                .at(1)
            })?;
        }
        table.scan(Request::of(&columns), &mut |batch: Batch| {
            let cells = columns.map(|column| batch.cells(column));
            (0..batch.len()).try_for_each(|row| {
                take(cells.each_ref().map(|cells| cells.get(row)))
                    .map_err(|fault| fault.at(batch.lines[row]))
            })
        })
    };
    read().map_err(|fault: Located| fault.within(path))?;
    catalogue.unknown_in_ranges = unknown.into_iter().collect();
    lenses
        .into_iter()
        .for_each(|(index, listed)| catalogue.set_ranges(index, listed.ranges()));
    Ok(())
}
