//! What a user is told of a table once it has been read.

use super::clock::Clock;
use super::columns::reference;
use super::points::Converter;
use super::tally::Tally;
use crate::vocabulary::names::{Role, squash};
use crate::{Fault, FileNotes};

/// In PyCS's files, a column named `flag` is true for the rows to keep.
fn require_few_flags(
    tally: &Tally,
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
    let flagged = tally.dropped.flagged + tally.dropped.flagged_points / layout.series.len() as u64;
    match vague.filter(|_| {
        !context.options.columns.has("flag") && 2 * flagged > tally.rows - tally.dropped.unmapped
    }) {
        Some(mark) => Err(Fault::MostlyFlagged {
            column: reference(mark.column, head),
            flagged,
            rows: tally.rows,
        }),
        None => Ok(()),
    }
}

/// How a whole table was read, but for where it is. Some faults show only now.
pub(super) fn notes(tally: Tally, rules: &Converter) -> Result<FileNotes, Fault> {
    let Converter { head, layout, .. } = rules;
    tally.period.map_or(Ok(()), |period| {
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
    warnings.extend(rules.setups.warnings(head, &tally));
    warnings.extend(rules.unused.warnings(head, layout, &tally.unused)?);
    warnings.extend(tally.unplaced.map(|(line, rows)| {
            format!("ra and dec give no position in {rows} rows, the first on line {line}; write them in degrees")
        }));
    require_few_flags(&tally, rules)?;
    Ok(FileNotes {
        path: Default::default(),
        table: None,
        format: head.format.clone(),
        columns,
        unit: layout.unit,
        unit_reason: layout.unit_reason,
        conversions,
        rows: tally.rows,
        dropped: tally.dropped,
        warnings,
    })
}
