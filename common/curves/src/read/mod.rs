//! From files to a catalogue.

mod columns;
mod headless;
mod inputs;
mod layout;
pub(crate) mod names;
mod options;
mod ranges;
mod rows;
mod rubin;
mod series;
mod side_tables;

use std::path::{Path, PathBuf};

pub use columns::Columns;
use inputs::Input;
use layout::Layout;
pub use options::ReadOptions;
use rayon::prelude::*;
use rows::{Context, RowReader};
use side_tables::{LensMap, Visits};

use crate::catalogue::{Builder, Sharing};
use crate::error::Located;
use crate::{Catalogue, Fault, FileNotes, ReadError, table};

/// Reads files and folders; `-` is standard input.
///
/// A file or a lens that cannot be read is listed in the catalogue with its fault. The whole fails
/// for a path that does not exist, a name given twice, a full scratch disk, or a bad file that may
/// hold part of any lens.
pub fn read(paths: &[PathBuf], options: &ReadOptions) -> Result<Catalogue, ReadError> {
    let scratch = options.scratch.clone().unwrap_or_else(std::env::temp_dir);
    let mut builder = Builder::new(scratch.clone());
    let ignored: Vec<_> = [
        &options.scratch,
        &options.lenses,
        &options.visits,
        &options.ranges,
    ]
    .into_iter()
    .flatten()
    .map(PathBuf::as_path)
    .collect();
    let mut inputs = inputs::expand(paths, &ignored, &mut builder.catalogue.skipped)?;
    if options.together {
        inputs::name_together(&mut inputs);
    }
    let context = Context {
        options,
        sharing: if options.together {
            Sharing::ByImage
        } else {
            Sharing::No
        },
        map: options.lenses.as_deref().map(LensMap::read).transpose()?,
        visits: options.visits.as_deref().map(Visits::read).transpose()?,
    };
    let is_shared = options.together || context.map.is_some();
    for (input, alone) in read_ahead(&inputs, &context, &scratch) {
        builder.begin_file(&input.path);
        let outcome = match alone.filter(|(file, _)| builder.has_room_for(file)) {
            Some((file, outcome)) => builder.append(file).map_err(Located::from).and(outcome),
            None => read_file(input, &context, &mut builder),
        };
        match outcome {
            Ok(notes) => builder.catalogue.notes.push(notes),
            Err(Located {
                fault: fault @ Fault::Scratch(_),
                ..
            }) => return Err(fault.within(&scratch)),
            // A partition of a survey's table may well be empty.
            Err(Located {
                fault: Fault::NoTable,
                ..
            }) if context.map.is_some() => builder.catalogue.skipped.push(input.path.clone()),
            Err(error) if is_shared || matches!(error.fault, Fault::Repeated { .. }) => {
                return Err(error.within(&input.path));
            }
            Err(error) => builder
                .fail_file(&input.lens, error)
                .map_err(|fault| fault.within(&input.path))?,
        }
    }
    if let Some((map, path)) = context.map.as_ref().zip(options.lenses.as_deref()) {
        let mut images: Vec<_> = map.images().collect();
        images.sort();
        builder.begin_file(path);
        images
            .into_iter()
            .try_for_each(|[lens, image]| builder.expect_image(lens, image))
            .map_err(|fault| fault.within(path))?;
    }
    let mut catalogue = builder.finish();
    if let Some(path) = &options.ranges {
        ranges::apply(path, &mut catalogue)?;
    }
    Ok(catalogue)
}

/// A file that was read into a catalogue of its own, and how that ended.
type Alone = (Builder, Result<FileNotes, Located>);

/// The inputs in order. With several threads, each reads one file by itself while the others do.
fn read_ahead<'a>(
    inputs: &'a [Input],
    context: &'a Context,
    scratch: &'a Path,
) -> impl Iterator<Item = (&'a Input, Option<Alone>)> {
    inputs
        .chunks(rayon::current_num_threads())
        .flat_map(move |group| {
            let alone = |input: &'a Input| {
                // A file that clashes with an earlier one is read again, which a pipe cannot be.
                let is_apart = group.len() > 1
                    && context.sharing == Sharing::No
                    && input.path != Path::new("-")
                    && input.path.is_file();
                let read = || {
                    let mut file = Builder::new(scratch.into());
                    file.begin_file(&input.path);
                    let outcome = read_file(input, context, &mut file);
                    (file, outcome)
                };
                (input, is_apart.then(read))
            };
            group.par_iter().map(alone).collect::<Vec<_>>()
        })
}

fn read_file(
    input: &Input,
    context: &Context,
    builder: &mut Builder,
) -> Result<FileNotes, Located> {
    let columns = &context.options.columns;
    let (head, table) = table::open(&input.path, columns.given("nested").last())?;
    let layout = Layout::new(&head, context.options)?;
    let mut reader = RowReader::new(&head, &layout, input, context, builder)?;
    table.scan(&reader.wanted(), &mut |row| reader.take(row))?;
    let (rows, dropped, name) = (reader.rows, reader.dropped, |column: usize| {
        head.columns[column].name.clone()
    });
    if rows == 0 {
        return Err(Fault::NoTable.into());
    }
    // In PyCS's files, a column named `flag` is true for the rows to keep.
    let vague = layout.flags.iter().find(|&&flag| {
        names::squash(&name(flag)).starts_with("flag") && columns.given("flag").next().is_none()
    });
    if let Some(&flag) = vague.filter(|_| 2 * dropped.flagged > rows - dropped.unmapped) {
        return Err(Fault::MostlyFlagged {
            column: columns::reference(flag, &head),
            flagged: dropped.flagged,
            rows,
        }
        .into());
    }
    Ok(FileNotes {
        path: input.path.clone(),
        format: head.format.clone(),
        columns: layout
            .uses()
            .into_iter()
            .map(|(role, column)| (role, name(column)))
            .collect(),
        unit: layout.unit,
        unit_reason: layout.unit_reason,
        rows,
        dropped,
    })
}
