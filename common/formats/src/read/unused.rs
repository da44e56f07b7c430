//! Columns that are not used, yet could change what the light curves mean. One that would change a value is refused.

use super::columns::{Columns, reference};
use super::companions::parts;
use super::flags::is_verdict;
use super::layout::Layout;
use super::rows::Rows;
use super::signs::is_negative;
use crate::Fault;
use crate::table::spelling::Decimal;
use crate::table::{Cell, Coded, Head};
use crate::vocabulary::names::{Role, is_image, squash};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It may be set in the good rows, as PyCS's masks are, or in the bad ones, as NumPy's are.
    Flag,
    Sign,
    ZeroPoint,
    /// It may name something that has a zero point of its own.
    Setup,
    /// The one object of a file that is an image.
    Object,
}

const FLAGS: [&str; 6] = ["quality", "qual", "dq", "qc", "qa", "dataquality"];
const SETUPS: [&str; 4] = ["ccd", "chip", "reference", "refid"];

/// A layout that is known has its own list of the flags that count.
fn kind(name: &str, is_known: bool) -> Option<Kind> {
    let own = squash(name);
    let beside = |word: &str| own.strip_prefix(word).or(own.strip_suffix(word));
    // astropy's masks belong to one column each, and are used.
    let is_mask = beside("mask").is_some_and(|rest| rest.is_empty() || is_image(rest))
        && !name.ends_with(".mask");
    let is_flag = beside("flags")
        .or(beside("flag"))
        .is_some_and(|rest| !is_image(rest) && !rest.contains("flux") && !rest.contains("mag"));
    Some(match own.as_str() {
        _ if is_mask || is_verdict(name) => Kind::Flag,
        own if !is_known && (is_flag || FLAGS.contains(&own)) => Kind::Flag,
        _ if parts(Role::Sign, name).is_some() => Kind::Sign,
        _ if parts(Role::ZeroPoint, name).is_some() => Kind::ZeroPoint,
        own if SETUPS.contains(&own)
            || Role::SETUPS.iter().any(|role| role.rank(name).is_some()) =>
        {
            Kind::Setup
        }
        _ => return None,
    })
}

/// What some rows hold in one column.
pub(super) struct Seen {
    first: Option<String>,
    pub has_several: bool,
    /// The rows in which it is not set, and those in which it is.
    counts: [u64; 2],
}

impl Seen {
    pub fn of(labels: &Coded<String>, is_set: impl Fn(Cell) -> bool) -> Self {
        let set = labels
            .map(|label| is_set(Cell::of_text(label, Decimal::Point)))
            .iter()
            .filter(|is_set| **is_set)
            .count();
        Self {
            first: labels.values.first().cloned(),
            has_several: labels.values.iter().any(|label| *label != labels.values[0]),
            counts: [labels.codes.len() - set, set].map(|count| count as u64),
        }
    }

    /// Adds those of later rows to those of the same columns.
    pub fn add_all(all: &mut Vec<Self>, later: Vec<Self>) {
        if all.is_empty() {
            *all = later;
            return;
        }
        for (own, later) in all.iter_mut().zip(later) {
            own.first = own.first.take().or(later.first.clone());
            own.has_several |=
                later.has_several || later.first.is_some_and(|first| Some(first) != own.first);
            own.counts = [0, 1].map(|side| own.counts[side] + later.counts[side]);
        }
    }
}

pub(super) struct Unused(Vec<(usize, Kind)>);

impl Unused {
    pub fn new(head: &Head, layout: &Layout, given: &Columns) -> Self {
        let used: Vec<usize> = layout
            .uses()
            .into_iter()
            .map(|(_, column)| column)
            .collect();
        let is_settled = |kind: Kind| match kind {
            Kind::Flag => given.has("flag") || given.has(Role::Good.name()),
            Kind::Sign => layout.knows_signs,
            Kind::ZeroPoint => layout.knows_zero_points,
            Kind::Setup => Role::SETUPS.iter().any(|role| given.has(role.name())),
            Kind::Object => false,
        };
        let watched = |column: usize| {
            let own = &head.columns[column];
            let kind = kind(&own.name, layout.service.is_some_and(|own| own.knows_flags))?;
            (!own.per_curve && !used.contains(&column) && !is_settled(kind))
                .then_some((column, kind))
        };
        let object = layout.lone_object.map(|column| (column, Kind::Object));
        Self(
            (0..head.columns.len())
                .filter_map(watched)
                .chain(object)
                .collect(),
        )
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|(column, _)| *column)
    }

    pub fn look_at(&self, rows: &Rows) -> Vec<Seen> {
        let is_set = |kind, cell: Cell| {
            if kind == Kind::Sign {
                is_negative(cell) == Some(true)
            } else {
                cell.is_set()
            }
        };
        self.0
            .iter()
            .map(|&(column, kind)| {
                Seen::of(&rows.cells(column).labels(), |cell| is_set(kind, cell))
            })
            .collect()
    }

    pub fn warnings(
        &self,
        head: &Head,
        layout: &Layout,
        seen: &[Seen],
    ) -> Result<Vec<String>, Fault> {
        let mut warnings = Vec::new();
        for (
            &(column, kind),
            &Seen {
                has_several,
                counts: [unset, set],
                ..
            },
        ) in self.0.iter().zip(seen)
        {
            let column = reference(column, head);
            let advice = match kind {
                Kind::Sign if set > 0 => return Err(Fault::Sign(column)),
                _ if !has_several => continue,
                Kind::Sign => continue,
                Kind::Object => return Err(Fault::NeedsMap),
                Kind::ZeroPoint => return Err(Fault::ZeroPoint(column)),
                Kind::Flag if unset > 0 && set > 0 => {
                    return Err(unclear_flag(head, layout, column, [unset, set]));
                }
                Kind::Flag => "remove the rows that it marks as bad, if there are any".into(),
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

/// The likelier reading comes first, which keeps most rows. Since `flag=` replaces the flags that were found, the advice repeats them.
fn unclear_flag(head: &Head, layout: &Layout, column: String, [unset, set]: [u64; 2]) -> Fault {
    let marks = layout
        .flags
        .iter()
        .chain(layout.series.iter().flat_map(|series| &series.flags))
        .filter(|mark| !mark.is_limit);
    let others: Vec<String> = marks
        .map(|mark| format!("flag={}", reference(mark.column, head)))
        .collect();
    let mut advice = [
        format!("keep only those with `--columns good={column}`"),
        format!(
            "drop them with `--columns {}`",
            [&[format!("flag={column}")], &others[..]]
                .concat()
                .join(",")
        ),
    ];
    advice.rotate_left(usize::from(set < unset));
    let ignoring = if others.is_empty() {
        "flag=none".into()
    } else {
        others.join(",")
    };
    Fault::Mask {
        column,
        set,
        rows: unset + set,
        advice: format!(
            "{}, or ignore it with `--columns {ignoring}`",
            advice.join(", ")
        ),
    }
}
