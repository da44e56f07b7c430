//! The folder of a run's report, which must never show results that the run no longer has.

use std::path::Path;

use crate::RunError;
use crate::outputs::{Outputs, Permission};

/// The page that lists the lenses.
pub const REPORT_INDEX: &str = "index.html";
/// The report's folder within that of its run.
pub const REPORT_FOLDER: &str = "report";
const LENSES: &str = "lenses";

/// The address of a lens's page. Pages are numbered, so that no lens's name becomes a path.
pub fn page_address(number: usize) -> String {
    format!("{LENSES}/{number:06}.html")
}

/// The report of the run in a folder.
pub fn report_outputs(run: &Path, permission: Permission) -> Outputs {
    let folder = run.join(REPORT_FOLDER);
    let pages = folder
        .join(LENSES)
        .read_dir()
        .into_iter()
        .flatten()
        .flatten();
    let number = |page: std::fs::DirEntry| page.path().file_stem()?.to_str()?.parse().ok();
    let mut outputs = Outputs::open(&folder, permission);
    outputs.adopt(
        pages
            .filter_map(number)
            .map(page_address)
            .chain([REPORT_INDEX.into()]),
        |path| std::fs::read_to_string(path).is_ok_and(|page| page.contains("<footer>lenslag ")),
    );
    outputs
}

/// To be called before any stored result is replaced or removed.
pub(crate) fn remove_report(run: &Path) -> Result<(), RunError> {
    if report_outputs(run, Permission::default()).remove(|_| true)? > 0 {
        tracing::info!(
            "removed the report, as the results change; `lenslag report` writes it again"
        );
    }
    Ok(())
}
