//! From files to a catalogue.

mod columns;
mod headless;
mod inputs;
mod layout;
pub(crate) mod names;
mod rows;
mod series;

use std::path::PathBuf;

pub use columns::Columns;
use inputs::Input;
use layout::Layout;
use rows::RowReader;

use crate::catalogue::Builder;
use crate::error::Located;
use crate::{Catalogue, Fault, FileNotes, ReadError, Unit, table};

/// What the user says about the files.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Which column is which, where the names do not tell.
    pub columns: Columns,
    /// What the values are, where the file does not tell.
    pub unit: Option<Unit>,
    /// Drop points whose error bar is not positive, in place of refusing their lens.
    pub drop_invalid: bool,
    /// The files are parts of one lens, such as one for each image.
    pub together: bool,
    /// Where a large catalogue keeps its points; the system's temporary folder by default.
    /// It is never searched for inputs.
    pub scratch: Option<PathBuf>,
}

/// Reads files and folders.
///
/// A file or a lens that cannot be read is listed in the catalogue with its fault. Only a path
/// that does not exist, a name given twice, or a full scratch disk fails the whole.
pub fn read(paths: &[PathBuf], options: &ReadOptions) -> Result<Catalogue, ReadError> {
    let scratch = options.scratch.clone().unwrap_or_else(std::env::temp_dir);
    let mut builder = Builder::new(scratch.clone());
    let ignored: Vec<_> = options.scratch.iter().map(PathBuf::as_path).collect();
    let mut inputs = inputs::expand(paths, &ignored, &mut builder.catalogue.skipped)?;
    if options.together {
        inputs::name_together(&mut inputs);
    }
    for input in &inputs {
        builder.begin_file(&input.path);
        match read_file(input, options, &mut builder) {
            Ok(notes) => builder.catalogue.notes.push(notes),
            Err(Located { fault: fault @ Fault::Scratch(_), .. }) => return Err(fault.within(&scratch)),
            Err(error) if options.together || matches!(error.fault, Fault::Repeated { .. }) => {
                return Err(error.within(&input.path));
            }
            Err(error) => builder.fail_file(&input.lens, error).map_err(|fault| fault.within(&input.path))?,
        }
    }
    Ok(builder.finish())
}

fn read_file(input: &Input, options: &ReadOptions, builder: &mut Builder) -> Result<FileNotes, Located> {
    let (head, table) = table::open(&input.path)?;
    let layout = Layout::new(&head, options)?;
    let uses = layout.uses();
    let wanted: Vec<usize> = uses.iter().map(|&(_, column)| column).collect();
    let mut reader = RowReader::new(&head, &layout, input, options, builder);
    table.scan(&wanted, &mut |row| reader.take(row))?;
    if reader.rows == 0 {
        return Err(Fault::NoTable.into());
    }
    Ok(FileNotes {
        path: input.path.clone(),
        format: head.format.clone(),
        columns: uses.into_iter().map(|(role, column)| (role, head.columns[column].name.clone())).collect(),
        unit: layout.unit,
        unit_reason: layout.unit_reason,
        rows: reader.rows,
        dropped: reader.dropped,
    })
}
