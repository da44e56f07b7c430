//! What is counted while a table is read, and what a user is told of it.

use super::clock::Clock;
use super::columns::reference;
use super::points::Converter;
use super::unused::Seen;
use crate::vocabulary::names::{Role, squash};
use crate::{Dropped, Fault, FileNotes};

/// Of a batch, or of all the batches so far.
#[derive(Default)]
pub(super) struct Tally {
    pub rows: u64,
    pub dropped: Dropped,
    /// The first and the last time of any point.
    pub period: Option<[f64; 2]>,
    /// A bit for each column of ids that has failed to account for some row of the lens map.
    pub mismatched: u64,
    /// The first line whose position cannot be read, and the number of such rows.
    pub unplaced: Option<(u64, u64)>,
    /// What was in the columns of setups, and in those that are not used.
    pub setups: Vec<Seen>,
    pub unused: Vec<Seen>,
    /// Some image has a second object.
    pub has_later_objects: bool,
}

impl Tally {
    pub fn note_times(&mut self, times: impl IntoIterator<Item = f64>) {
        let start = self.period.unwrap_or([f64::INFINITY, f64::NEG_INFINITY]);
        let period = times.into_iter().fold(start, |[first, last], time| {
            [
                if time < first { time } else { first },
                if time > last { time } else { last },
            ]
        });
        self.period = Some(period).filter(|[first, last]| first <= last);
    }

    /// Adds that of later rows.
    pub fn add(&mut self, later: Self) {
        self.rows = self.rows.saturating_add(later.rows);
        self.dropped.add(&later.dropped);
        self.note_times(later.period.into_iter().flatten());
        self.mismatched |= later.mismatched;
        let count = |unplaced: Option<(u64, u64)>| unplaced.map_or(0, |(_, rows)| rows);
        self.unplaced = self
            .unplaced
            .or(later.unplaced)
            .map(|(line, _)| (line, count(self.unplaced) + count(later.unplaced)));
        Seen::add_all(&mut self.setups, later.setups);
        Seen::add_all(&mut self.unused, later.unused);
        self.has_later_objects |= later.has_later_objects;
    }

    /// In PyCS's files, a column named `flag` is true for the rows to keep.
    fn require_few_flags(
        &self,
        Converter {
            head,
            layout,
            context,
            ..
        }: &Converter,
    ) -> Result<(), Fault> {
        let mut flags = layout
            .flags
            .iter()
            .chain(layout.series.iter().flat_map(|series| &series.flags));
        let vague = flags.find(|mark| squash(&head.columns[mark.column].name).starts_with("flag"));
        let flagged =
            self.dropped.flagged + self.dropped.flagged_points / layout.series.len() as u64;
        match vague.filter(|_| {
            !context.options.columns.has("flag") && 2 * flagged > self.rows - self.dropped.unmapped
        }) {
            Some(mark) => Err(Fault::MostlyFlagged {
                column: reference(mark.column, head),
                flagged,
                rows: self.rows,
            }),
            None => Ok(()),
        }
    }

    /// How a whole table was read, but for where it is. Some faults show only now.
    pub fn notes(self, rules: &Converter) -> Result<FileNotes, Fault> {
        let Converter { head, layout, .. } = rules;
        self.period.map_or(Ok(()), |period| {
            rules
                .clocks()
                .try_for_each(|clock| clock.require_days(period))
        })?;
        let source = |(role, column): (String, usize)| {
            let own = &head.columns[column];
            (
                role,
                own.constant.as_ref().map_or_else(
                    || format!("{}{}", own.prefix, own.name),
                    |[_, place]| place.clone(),
                ),
            )
        };
        let mut columns: Vec<_> = layout
            .uses()
            .into_iter()
            .map(source)
            .chain(rules.names.sources.clone())
            .collect();
        columns.extend(layout.service.map(|own| ("layout".into(), own.name.into())));
        let mut conversions: Vec<String> = rules.clocks().filter_map(Clock::conversion).collect();
        if let Some(visits) = rules.visits.as_ref().map(|own| own.all) {
            let used = visits
                .columns
                .iter()
                .filter(|(role, _)| layout.column(*role).is_none());
            columns.extend(used.map(|(role, name)| {
                (
                    role.name().into(),
                    format!("{name}, in the table of visits"),
                )
            }));
            conversions.extend(
                visits
                    .conversion
                    .clone()
                    .filter(|_| rules.clocks().next().is_none()),
            );
        }
        conversions.extend(
            rules
                .readings
                .iter()
                .flat_map(|reading| reading.conversions(head)),
        );
        let seeing = layout
            .column(Role::Seeing)
            .filter(|_| layout.seeing_factor != 1.0);
        conversions.extend(seeing.map(|column| {
            format!(
                "{}: multiplied by {}, to arcseconds",
                head.columns[column].name, layout.seeing_factor as f32
            )
        }));
        conversions.dedup();
        let mut warnings = layout.warnings.clone();
        warnings.extend(rules.setups.warnings(head, &self));
        warnings.extend(rules.unused.warnings(head, layout, &self.unused)?);
        warnings.extend(self.unplaced.map(|(line, rows)| {
            format!("ra and dec give no position in {rows} rows, the first on line {line}; write them in degrees")
        }));
        self.require_few_flags(rules)?;
        Ok(FileNotes {
            path: Default::default(),
            table: None,
            format: head.format.clone(),
            columns,
            unit: layout.unit,
            unit_reason: layout.unit_reason,
            conversions,
            rows: self.rows,
            dropped: self.dropped,
            warnings,
        })
    }
}
