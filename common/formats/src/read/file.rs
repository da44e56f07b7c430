//! Reads every table of one file into a catalogue.

use super::columns::Columns;
use super::filing::read_table;
use super::inputs::Input;
use super::layout::Layout;
use super::naming::{Names, siblings};
use super::points::{Context, Converter};
use super::sample::sample;
use super::{constants, prefixes};
use crate::catalogue::Builder;
use crate::error::Located;
use crate::table::{self, Head, Opened, excerpt};
use crate::vocabulary::names::Role;
use crate::vocabulary::services::Service;
use crate::{Fault, FileNotes};

/// The most names of tables in a message.
const LISTED: usize = 30;

fn title(head: &Head) -> String {
    format!("the table {:?}", excerpt(&head.name))
}

/// The tables that `--columns table=NAME` chooses, by name or by number from 1.
fn chosen(tables: Vec<Opened>, wanted: Option<&str>) -> Result<Vec<Opened>, Fault> {
    let Some(wanted) = wanted else {
        return Ok(tables);
    };
    let known: Vec<String> = tables
        .iter()
        .take(LISTED)
        .map(|(head, _)| excerpt(&head.name))
        .collect();
    let is_wanted = |(number, (head, _)): &(usize, Opened)| {
        head.name.eq_ignore_ascii_case(wanted) || wanted.parse() == Ok(*number)
    };
    let found: Vec<Opened> = (1..)
        .zip(tables)
        .filter(is_wanted)
        .map(|(_, table)| table)
        .collect();
    Some(found)
        .filter(|found| !found.is_empty())
        .ok_or(Fault::UnknownTable {
            wanted: wanted.into(),
            known: known.join(", "),
        })
}

pub(super) fn read_file(
    input: &Input,
    context: &Context,
    builder: &mut Builder,
) -> Result<Vec<FileNotes>, Located> {
    let (options, given) = (context.options, |role| {
        context.options.columns.given(role).last()
    });
    let tables = chosen(
        table::open(&input.path, &options.in_memory, given("nested"))?,
        given("table"),
    )?;
    let has_siblings = tables.len() > 1;
    let is_joined =
        has_siblings || context.is_together || context.map.is_some() || input.dataset.is_some();
    let (mut curves, mut passed_over, mut faults) = (Vec::new(), Vec::new(), Vec::new());
    for (mut head, mut table) in tables {
        prefixes::strip(&mut head);
        sample(&mut head, &mut *table, &options.columns);
        let is_by_number = options.columns != Columns::default();
        let unnamed = (!is_by_number)
            .then(|| Service::name_columns(&mut head))
            .flatten();
        let service = unnamed.or_else(|| Service::of(&head, options.unit));
        constants::add_all(&mut head, input, options, is_joined, has_siblings, service);
        passed_over.append(&mut head.passed_over.clone());
        let has_times = given("time").is_some()
            || head.columns.iter().any(|column| {
                column.time_format.is_some()
                    || [Role::Time, Role::Visit]
                        .iter()
                        .any(|role| role.rank(&column.name).is_some())
            });
        match Layout::new(
            &head,
            service,
            options,
            context.map.as_ref(),
            context.is_together,
            is_joined,
        ) {
            Ok(layout) => curves.push((head, table, layout)),
            // Light curves that could be read in two ways are no reason to go on without them.
            Err(fault)
                if (has_times || matches!(fault, Fault::UnknownUnit))
                    && !matches!(
                        fault,
                        Fault::MissingColumn { .. } | Fault::UnknownColumn { .. }
                    ) =>
            {
                return Err(fault.into());
            }
            Err(fault) => {
                passed_over.push(format!(
                    "{}, which holds no light curve (columns: {})",
                    title(&head),
                    head.listing()
                ));
                faults.push((
                    (has_times, head.columns.len()),
                    Located {
                        line: head.strange_header,
                        fault,
                    },
                ));
            }
        }
    }
    let siblings = siblings(&curves.iter().map(|(head, ..)| head).collect::<Vec<_>>());
    let mut notes = Vec::new();
    for (index, (head, mut table, layout)) in curves.into_iter().enumerate() {
        let names = Names::new(
            input,
            context.is_together,
            &head,
            &layout,
            siblings.get(index),
        );
        builder.begin_table(&head.name);
        let rules = Converter::new(&head, &layout, &names, context, is_joined)?;
        match read_table(&rules, &mut *table, builder)? {
            Some(found) => notes.push(FileNotes {
                path: input.path.clone(),
                table: has_siblings.then(|| head.name.clone()),
                ..found
            }),
            None => passed_over.push(format!("{}, which is empty", title(&head))),
        }
    }
    let Some(first) = notes.first_mut() else {
        let likeliest = faults.into_iter().max_by_key(|(merit, _)| *merit);
        return Err(likeliest.map_or(Fault::NoTable.into(), |(_, fault)| fault));
    };
    first.warnings.extend(
        passed_over
            .into_iter()
            .map(|what| format!("passed over {what}")),
    );
    Ok(notes)
}
