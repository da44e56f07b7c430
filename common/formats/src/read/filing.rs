//! Takes a table through its rules into a catalogue. While some batches are converted, those before them are filed in order.

use lenslag_curves::{Condition, LensError, Point};
use rayon::prelude::*;

use super::account::notes;
use super::columns::reference;
use super::map::require_one_column;
use super::points::{Converted, Converter, Points};
use super::tally::Tally;
use crate::catalogue::Builder;
use crate::error::Located;
use crate::table::{Piece, Request, Sink, Table};
use crate::vocabulary::names::Role;
use crate::{Fault, FileNotes};

/// The most batches that are converted at once. It bounds the memory, and one thread could not file more.
const MOST_PIECES: usize = 16;

/// A converted batch, and the fault that ended it early if one did.
type Ready = Result<(Converted, Option<Located>), Located>;

struct Filer<'a> {
    rules: &'a Converter<'a>,
    builder: &'a mut Builder,
    tally: Tally,
}

struct Pipeline<'a> {
    filer: Filer<'a>,
    waiting: Vec<Piece>,
    ready: Vec<Ready>,
}

/// `None` if the table has no rows.
pub(super) fn read_table(
    rules: &Converter,
    table: &mut dyn Table,
    builder: &mut Builder,
) -> Result<Option<FileNotes>, Located> {
    let (columns, objects) = (rules.wanted(), &rules.layout.objects);
    let map = rules
        .context
        .map
        .as_ref()
        .filter(|_| objects.iter().all(|column| columns.contains(column)));
    let request = Request {
        objects: map.map(|map| (&objects[..], &map.ids)),
        ..Request::of(&columns)
    };
    let filer = Filer {
        rules,
        builder,
        tally: Tally::default(),
    };
    let mut pipeline = Pipeline {
        filer,
        waiting: Vec::new(),
        ready: Vec::new(),
    };
    let others = table.scan(request, &mut pipeline);
    let others = pipeline.flush().and(others)?;
    let mut tally = pipeline.filer.tally;
    tally.rows = tally.rows.saturating_add(others);
    tally.dropped.unmapped = tally.dropped.unmapped.saturating_add(others);
    tally.dropped.commented = table.commented_rows();
    Ok(Some(notes(tally, rules)?).filter(|notes| notes.rows > 0))
}

impl Pipeline<'_> {
    /// After a fault, nothing more is filed.
    fn advance(&mut self) -> Result<(), Located> {
        let (rules, waiting, ready) = (
            self.filer.rules,
            std::mem::take(&mut self.waiting),
            std::mem::take(&mut self.ready),
        );
        let convert =
            |piece: Piece| piece().and_then(|(batch, fault)| Ok((rules.convert(batch)?, fault)));
        let (filed, converted) = rayon::join(
            || {
                ready
                    .into_iter()
                    .try_for_each(|ready| self.filer.file(ready))
            },
            || waiting.into_par_iter().map(convert).collect(),
        );
        filed.map(|()| self.ready = converted)
    }
}

impl Sink for Pipeline<'_> {
    fn give(&mut self, piece: Piece) -> Result<(), Located> {
        self.waiting.push(piece);
        if self.waiting.len() < (2 * rayon::current_num_threads() - 1).min(MOST_PIECES) {
            Ok(())
        } else {
            self.advance()
        }
    }

    fn flush(&mut self) -> Result<(), Located> {
        self.advance().and_then(|()| self.advance())
    }
}

impl Filer<'_> {
    fn file(&mut self, ready: Ready) -> Result<(), Located> {
        let (mut batch, ending) = ready?;
        let Converter {
            head,
            layout,
            names,
            ..
        } = self.rules;
        self.tally.add(std::mem::take(&mut batch.tally));
        require_one_column(head, &layout.objects, self.tally.mismatched)?;
        let lens = |(code, name): (usize, &String)| {
            let at = |fault: Fault| fault.at(batch.lines[batch.lenses.first_row(code)]);
            self.builder
                .lens(name, layout.unit, names.sharing)
                .map_err(at)
        };
        let lenses = batch
            .lenses
            .values
            .iter()
            .enumerate()
            .filter(|_| !batch.lines.is_empty());
        let lenses: Vec<usize> = lenses.map(lens).collect::<Result<_, _>>()?;
        for (&lens, (row, fault)) in lenses
            .iter()
            .zip(std::mem::take(&mut batch.faults))
            .filter_map(|(lens, fault)| Some((lens, fault?)))
        {
            self.fail(lens, fault, batch.lines[row])?;
        }
        batch
            .series
            .iter()
            .try_for_each(|points| self.file_series(&batch, &lenses, points))?;
        ending.map_or(Ok(()), Err)
    }

    /// In a table of many lenses, a bad row costs only its own.
    fn fail(&mut self, lens: usize, fault: Fault, line: u64) -> Result<(), Located> {
        let Converter {
            head,
            layout,
            context,
            ..
        } = self.rules;
        let of_images = layout.column(Role::Image).filter(|_| context.map.is_none());
        let fault = match (fault, of_images) {
            (Fault::Lens(LensError::TooMany { what, .. }), Some(column))
                if what.starts_with("images") =>
            {
                Fault::ManyImages(reference(column, head))
            }
            (fault @ Fault::Scratch(_), _) => return Err(fault.at(line)),
            (fault @ Fault::ImageTwice { .. }, _) if !context.is_together => {
                return Err(fault.at(line));
            }
            (fault, _) if !self.rules.names_lenses() => return Err(fault.at(line)),
            (fault, _) => fault,
        };
        self.builder.fail(lens, fault.at(line));
        Ok(())
    }

    fn file_series(
        &mut self,
        batch: &Converted,
        lenses: &[usize],
        points: &Points,
    ) -> Result<(), Located> {
        let Points {
            kept,
            values,
            images,
            channels,
        } = points;
        // Names are kept only once a sound lens has them, as a damaged table may have another in every row.
        let (mut image_ids, mut channel_ids) = (
            vec![None; images.values.len()],
            vec![None; channels.values.len()],
        );
        // Where doubles and quads share their columns, it is no news that some are empty.
        let may_be_empty = self.rules.names_lenses()
            && self
                .rules
                .layout
                .series
                .iter()
                .any(|series| series.image.is_some());
        for (row, &is_kept) in kept.iter().enumerate() {
            let lens = lenses[batch.lenses.codes[row] as usize];
            if self.builder.has_failed(lens) {
                continue;
            }
            let mut file = || {
                let image = match &mut image_ids[images.codes[row] as usize] {
                    Some(id) => *id,
                    none => *none.insert(self.builder.image(images.get(row))?),
                };
                if !is_kept {
                    if !(may_be_empty && values.values[row].is_nan()) {
                        self.builder.note_dropped(lens, image);
                    }
                    return Ok(());
                }
                let channel = match &mut channel_ids[channels.codes[row] as usize] {
                    Some(id) => *id,
                    none => *none.insert(self.builder.channel(channels.get(row))?),
                };
                let conditions = batch
                    .conditions
                    .as_ref()
                    .map(|all| all[row])
                    .unwrap_or_default();
                let point = Point {
                    conditions: values.significance.as_ref().map_or(conditions, |all| {
                        conditions.with(Condition::Significance, all[row])
                    }),
                    ..Point::new(values.times[row], values.values[row], values.errors[row])
                };
                self.builder.push(
                    lens,
                    [image, channel],
                    point,
                    batch.positions.as_ref().and_then(|all| all[row]),
                )
            };
            if let Err(fault) = file() {
                self.fail(lens, fault, batch.lines[row])?;
            }
        }
        Ok(())
    }
}
