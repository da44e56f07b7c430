//! The user's own word on which column is which.

use std::str::FromStr;

use crate::error::Located;
use crate::table::Head;
use crate::vocabulary::names::{Role, split_unit};
use crate::{Fault, quoted};

/// The value of `--columns`: `ROLE=COLUMN` or `IMAGE=VALUE:ERROR`, split by commas. An image with times of its own
/// has them last, as in `B=5:6:4`.
///
/// A column is given by name or by its number from 1. `none` switches a role off. The time may
/// have its unit in brackets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Columns {
    roles: Vec<(&'static str, String)>,
    pub(crate) images: Vec<[String; 3]>,
}

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let roles: Vec<&str> = Role::ALL
            .iter()
            .map(|role| role.name())
            .chain(["value", "error", "flag", "limit", "nested", "table"])
            .collect();
        let mut columns = Self::default();
        for item in text
            .split(',')
            .map(str::trim)
            .filter(|item| !item.is_empty())
        {
            let (key, column) = item.split_once('=').unwrap_or((item, ""));
            let role = match key.to_lowercase().as_str() {
                "mag" | "flux" => Some("value"),
                key => roles.iter().copied().find(|&role| role == key),
            };
            match (role, column.split_once(':')) {
                (Some(role), _) if !column.is_empty() => columns.roles.push((role, column.into())),
                (None, Some((value, error))) if !key.is_empty() => {
                    columns.images.push([key, value, error].map(String::from))
                }
                _ => {
                    return Err(format!(
                        "{item:?} is neither ROLE=COLUMN nor IMAGE=VALUE:ERROR; the roles are {}",
                        roles.join(", ")
                    ));
                }
            }
        }
        Ok(columns)
    }
}

impl std::fmt::Display for Columns {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let roles = self
            .roles
            .iter()
            .map(|(role, column)| format!("{role}={column}"));
        write!(
            f,
            "{}",
            roles
                .chain(
                    self.images
                        .iter()
                        .map(|[image, value, error]| format!("{image}={value}:{error}"))
                )
                .collect::<Vec<_>>()
                .join(",")
        )
    }
}

impl serde::Serialize for Columns {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Columns {
    /// What was given for a role, in order.
    pub(crate) fn given(&self, role: &str) -> impl Iterator<Item = &str> {
        self.roles
            .iter()
            .filter(move |(name, _)| *name == role)
            .map(|(_, wanted)| wanted.as_str())
    }

    pub(crate) fn has(&self, role: &str) -> bool {
        self.given(role).next().is_some()
    }

    /// A fault whose advice also has the roles that were given, since a second `--columns` replaces the first.
    pub(crate) fn kept_in(&self, error: Located) -> Located {
        const FLAG: &str = "`--columns ";
        let (text, roles) = (
            error.fault.to_string(),
            Self {
                images: Vec::new(),
                ..self.clone()
            },
        );
        if !text.contains(FLAG) || matches!(error.fault, Fault::UnknownColumn { .. }) {
            return error;
        }
        let keep = |advice: &str| {
            let flag = advice.split('`').next().unwrap_or_default();
            let kept = if flag.contains(':') || flag.starts_with("value=") {
                &roles
            } else {
                self
            }
            .to_string();
            if kept.is_empty() {
                advice.into()
            } else {
                format!("{},{advice}", quoted(&kept))
            }
        };
        let mut parts = text.split(FLAG);
        let first = parts.next().map(String::from);
        let all: Vec<String> = first.into_iter().chain(parts.map(keep)).collect();
        let worded = all.join(FLAG);
        Located {
            fault: if worded == text {
                error.fault
            } else {
                Fault::Worded(worded)
            },
            ..error
        }
    }

    /// Whether some role is given to a column of this name.
    pub(crate) fn uses(&self, name: &str) -> bool {
        self.roles.iter().any(|(_, wanted)| wanted == name)
    }

    /// The unit of the times, as in `time=TIME[yr]`.
    pub(crate) fn time_unit(&self, head: &Head) -> Option<&str> {
        let wanted = self.given(Role::Time.name()).last()?;
        Some(split_unit(wanted).1).filter(|unit| !unit.is_empty() && find(wanted, head).is_err())
    }

    /// `Some(None)` if the role is switched off, and `None` if nothing was said of it.
    pub(crate) fn chosen(&self, role: &str, head: &Head) -> Result<Option<Option<usize>>, Fault> {
        self.given(role)
            .last()
            .map(|wanted| {
                let bare = |fault| {
                    if role == Role::Time.name() {
                        find(split_unit(wanted).0, head)
                    } else {
                        Err(fault)
                    }
                };
                (wanted != "none")
                    .then(|| find(wanted, head).or_else(bare))
                    .transpose()
            })
            .transpose()
    }
}

pub(crate) fn find(wanted: &str, head: &Head) -> Result<usize, Fault> {
    let columns = &head.columns;
    (columns
        .iter()
        .position(|column| wanted.strip_prefix(&column.prefix) == Some(&column.name)))
    .or_else(|| {
        columns
            .iter()
            .position(|column| column.name.eq_ignore_ascii_case(wanted))
    })
    .or_else(|| {
        wanted
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&index| index < columns.len())
    })
    .ok_or_else(|| Fault::UnknownColumn {
        wanted: wanted.into(),
        columns: head.listing(),
    })
}

/// The shortest way to name a column in a flag that a user can paste into a shell.
pub(crate) fn reference(column: usize, head: &Head) -> String {
    let name = &head.columns[column].name;
    let is_plain = !name.is_empty()
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_.".contains(c));
    if is_plain && find(name, head).is_ok_and(|found| found == column) {
        name.clone()
    } else {
        (column + 1).to_string()
    }
}
