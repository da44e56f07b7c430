//! Columns that are not used, yet could change what the light curves mean. One that differs from row to row is named in
//! a warning, or refused.

use super::columns::{Columns, reference};
use super::companions::parts;
use super::layout::Layout;
use crate::Fault;
use crate::table::{Head, Row};
use crate::vocabulary::names::{Role, is_image, squash};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// PyCS sets it in the good rows, and NumPy in the bad ones.
    Mask,
    /// It seems to be set in the good rows, or in the bad ones.
    Good,
    Bad,
    ZeroPoint,
    /// It may name something that has a zero point of its own.
    Setup,
}

const NAMES: [(Kind, &[&str]); 4] = [
    (Kind::Good, &["good", "use", "keep", "valid", "ok"]),
    (
        Kind::Bad,
        &[
            "bad",
            "outlier",
            "reject",
            "rejected",
            "quality",
            "procstatus",
            "photflag",
            "validationflag",
        ],
    ),
    (Kind::ZeroPoint, &["magzp", "zeropt", "zpflux", "zpmag"]),
    (
        Kind::Setup,
        &[
            "zpsys",
            "magsys",
            "zpmagsys",
            "survey",
            "observer",
            "ccd",
            "chip",
            "reference",
            "refid",
        ],
    ),
];

fn kind(name: &str) -> Option<Kind> {
    let own = squash(name);
    let beside_mask = own.strip_prefix("mask").or(own.strip_suffix("mask"));
    // astropy's masks belong to one column each, and are used.
    if beside_mask.is_some_and(|rest| rest.is_empty() || is_image(rest)) && !name.ends_with(".mask")
    {
        return Some(Kind::Mask);
    }
    let listed = NAMES
        .iter()
        .find(|(_, names)| names.contains(&own.as_str()));
    let is_setup = Role::SETUPS.iter().any(|role| role.rank(name).is_some());
    (listed.map(|(kind, _)| *kind))
        .or(parts(Role::ZeroPoint, name).map(|_| Kind::ZeroPoint))
        .or(is_setup.then_some(Kind::Setup))
}

struct Watched {
    column: usize,
    kind: Kind,
    first: Option<String>,
    has_several: bool,
    /// The rows in which it is not set, and those in which it is.
    counts: [u64; 2],
}

pub(super) struct Unused(Vec<Watched>);

impl Unused {
    pub fn new(head: &Head, layout: &Layout, given: &Columns) -> Self {
        let used: Vec<usize> = layout
            .uses()
            .into_iter()
            .map(|(_, column)| column)
            .collect();
        let has = |role: &str| given.given(role).next().is_some();
        let is_settled = |kind: Kind| match kind {
            Kind::Mask | Kind::Good | Kind::Bad => has("flag") || has(Role::Good.name()),
            Kind::ZeroPoint => {
                has(Role::ZeroPoint.name()) || layout.service.is_some_and(|own| own.is_calibrated)
            }
            Kind::Setup => Role::SETUPS.iter().any(|role| has(role.name())),
        };
        let watched = |column: usize| {
            let own = &head.columns[column];
            let kind = kind(&own.name)
                .filter(|&kind| !own.per_curve && !used.contains(&column) && !is_settled(kind))?;
            Some(Watched {
                column,
                kind,
                first: None,
                has_several: false,
                counts: [0; 2],
            })
        };
        Self((0..head.columns.len()).filter_map(watched).collect())
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|one| one.column)
    }

    pub fn take(&mut self, row: &dyn Row) {
        for one in &mut self.0 {
            let cell = row.cell(one.column);
            one.has_several |=
                *one.first.get_or_insert_with(|| cell.label().into()) != cell.label();
            one.counts[usize::from(cell.is_set())] += 1;
        }
    }

    pub fn warnings(&self, head: &Head) -> Result<Vec<String>, Fault> {
        let mut warnings = Vec::new();
        for Watched {
            column,
            kind,
            counts,
            ..
        } in self.0.iter().filter(|one| one.has_several)
        {
            let (column, marks_some) = (reference(*column, head), !counts.contains(&0));
            let advice = match kind {
                Kind::Mask if marks_some => {
                    return Err(Fault::Mask {
                        column,
                        set: counts[1],
                        rows: counts[0] + counts[1],
                    });
                }
                Kind::Good if marks_some => {
                    format!("`--columns good={column}` keeps only the rows where it is set")
                }
                Kind::Bad if marks_some => {
                    format!("`--columns flag={column}` drops the rows where it is set")
                }
                Kind::Mask | Kind::Good | Kind::Bad => {
                    "remove the rows that it marks as bad, if there are any".into()
                }
                Kind::ZeroPoint => {
                    format!("if the values are not calibrated yet, give `--columns zp={column}`")
                }
                Kind::Setup => format!(
                    "if what it names has a zero point of its own, give `--columns camera={column}`"
                ),
            };
            warnings.push(format!(
                "column {column} differs from row to row, and is not used; {advice}"
            ));
        }
        Ok(warnings)
    }
}
