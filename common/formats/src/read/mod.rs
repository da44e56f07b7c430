//! From files to a catalogue.

mod account;
mod calibration;
mod clock;
mod columns;
mod companions;
mod conditions;
mod constants;
mod file;
mod filing;
mod flags;
mod folders;
mod headless;
mod inputs;
mod labels;
mod layout;
mod listing;
mod map;
mod marks;
mod naming;
mod options;
mod points;
mod prefixes;
mod ranges;
mod rivals;
mod roles;
mod rows;
mod sample;
mod series;
mod service;
mod setups;
mod signs;
mod sky;
mod tally;
mod unit;
mod units;
mod unused;
mod values;
mod visits;
mod zero_points;

use std::path::{Path, PathBuf};

pub use columns::Columns;
use file::read_file;
use inputs::Input;
pub use listing::{FileHashes, Listing};
use map::LensMap;
pub use options::ReadOptions;
use points::Context;
use rayon::prelude::*;
use visits::Visits;

use crate::catalogue::Builder;
use crate::error::Located;
use crate::{Catalogue, Fault, FileNotes, ReadError};

/// Reads files and folders; `-` is standard input.
///
/// A file or a lens that cannot be read is listed in the catalogue with its fault. The whole fails
/// for a path that does not exist, a name given twice, a full scratch disk, or a bad file that may
/// hold part of any lens.
pub fn read(paths: &[PathBuf], options: &ReadOptions) -> Result<Catalogue, ReadError> {
    Listing::new(paths, options)?.read(None)
}

impl Listing<'_> {
    /// Reads all the files as [`read`] does, or only those of the parts that `wanted` chooses by name.
    pub fn read(&self, wanted: Option<&dyn Fn(&str) -> bool>) -> Result<Catalogue, ReadError> {
        let is_wanted = |input: &&Input| wanted.is_none_or(|wanted| wanted(&self.part(input)));
        let inputs: Vec<&Input> = self.inputs.iter().filter(is_wanted).collect();
        // On one of the pool's own threads, sharing out a batch wakes no other unless it is idle.
        let mut catalogue = rayon::scope(|_| read_inputs(self, &inputs))?;
        if let Some(path) = &self.options.ranges {
            ranges::apply(
                path,
                &self.options.in_memory,
                &mut catalogue,
                wanted.is_some(),
            )?;
        }
        Ok(catalogue)
    }
}

fn read_inputs(listing: &Listing, inputs: &[&Input]) -> Result<Catalogue, ReadError> {
    let options = listing.options;
    let scratch = options.scratch.clone().unwrap_or_else(std::env::temp_dir);
    let mut builder = Builder::new(scratch.clone());
    builder.catalogue.skipped.clone_from(&listing.skipped);
    builder.catalogue.inputs.clone_from(&listing.paths);
    builder.catalogue.flags = options.flags();
    let context = Context {
        options,
        is_together: options.together && inputs.len() > 1,
        map: (options
            .lenses
            .as_deref()
            .map(|path| LensMap::read(path, &options.in_memory)))
        .transpose()?,
        visits: (options
            .visits
            .as_deref()
            .map(|path| Visits::read(path, &options.in_memory)))
        .transpose()?,
    };
    let parts = listing.parts_of(inputs.iter().copied());
    let is_shared = options.together || context.map.is_some();
    for (input, alone) in read_ahead(inputs, &context, &scratch) {
        builder.part = parts.binary_search(&listing.part(input)).unwrap_or(0) as u32;
        builder.begin_file(&input.path, input.dataset.as_deref());
        let outcome = match alone.filter(|(file, _)| builder.has_room_for(file)) {
            Some((file, outcome)) => builder.append(file).map_err(Located::from).and(outcome),
            None => read_file(input, &context, &mut builder),
        };
        match outcome {
            Ok(notes) => builder.catalogue.notes.extend(notes),
            Err(Located {
                fault: fault @ Fault::Scratch(_),
                ..
            }) => return Err(fault.within(&scratch)),
            // A partition of a survey's table may well be empty.
            Err(Located {
                fault: Fault::NoTable,
                ..
            }) if context.map.is_some() => builder.catalogue.skipped.push(input.path.clone()),
            Err(error)
                if is_shared
                    || input.dataset.is_some()
                    || matches!(
                        error.fault,
                        Fault::Repeated { .. } | Fault::ImageTwice { .. }
                    ) =>
            {
                return Err(options.columns.kept_in(error).within(&input.path));
            }
            Err(error) => builder
                .fail_file(&input.lens, options.columns.kept_in(error))
                .map_err(|fault| fault.within(&input.path))?,
        }
    }
    if let Some((map, path)) = context.map.as_ref().zip(options.lenses.as_deref()) {
        let mut images: Vec<_> = map.images().collect();
        images.sort();
        images.dedup();
        builder.begin_file(path, None);
        images
            .into_iter()
            .try_for_each(|[lens, image]| builder.expect_image(lens, image))
            .map_err(|fault| fault.within(path))?;
        builder.replace_positions(&map.positions);
        builder.catalogue.unplaced = map.unplaced.map(|line| (path.into(), line));
    }
    builder.finish().map_err(|fault| fault.within(&scratch))
}

/// A file that was read into a catalogue of its own, and how that ended.
type Alone = (Builder, Result<Vec<FileNotes>, Located>);

/// The inputs in order. With several threads, each reads one file by itself while the others do.
fn read_ahead<'a>(
    inputs: &'a [&'a Input],
    context: &'a Context,
    scratch: &'a Path,
) -> impl Iterator<Item = (&'a Input, Option<Alone>)> {
    inputs
        .chunks(rayon::current_num_threads())
        .flat_map(move |group| {
            let alone = |&input: &&'a Input| {
                // A file that clashes with an earlier one is read again, which a pipe cannot be.
                let is_apart = group.len() > 1
                    && (!context.options.together || context.map.is_some())
                    && input.path != Path::new("-")
                    && input.path.is_file();
                let read = || {
                    let mut file = Builder::new(scratch.into());
                    file.begin_file(&input.path, input.dataset.as_deref());
                    let outcome = read_file(input, context, &mut file);
                    (file, outcome)
                };
                (input, is_apart.then(read))
            };
            group.par_iter().map(alone).collect::<Vec<_>>()
        })
}
