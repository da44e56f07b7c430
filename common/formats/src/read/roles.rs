//! Finds the column of each role.

use super::columns::{Columns, reference};
use super::service;
use crate::table::Head;
use crate::vocabulary::names::{Role, is_image, squash};
use crate::vocabulary::services::Service;
use crate::{Fault, limits};

/// The column of each of [`Role::ALL`].
pub(super) type Roles = [Option<usize>; Role::ALL.len()];

/// The column with the role's most preferred name. Two with the same name are a fault.
pub(super) fn best_column(role: Role, head: &Head) -> Result<Option<usize>, Fault> {
    let equals = best_columns(role, head);
    match equals[..] {
        [] => Ok(None),
        [column] => Ok(Some(column)),
        _ if role.is_optional() => Ok(None),
        _ => Err(Fault::AmbiguousColumn {
            what: format!("the {}", role.name()),
            flags: equals
                .iter()
                .map(|&column| format!("--columns {}={}", role.name(), reference(column, head)))
                .collect(),
        }),
    }
}

fn best_columns(role: Role, head: &Head) -> Vec<usize> {
    let ranks: Vec<_> = head
        .columns
        .iter()
        .map(|column| {
            role.rank(&column.name)
                .filter(|_| role != Role::Time || !column.per_curve)
        })
        .collect();
    let best = ranks.iter().flatten().min().copied();
    (0..ranks.len())
        .filter(|&column| best.is_some() && ranks[column] == best)
        .collect()
}

/// The column of a role, in a side table that needs the columns `expected`.
pub(super) fn required(role: Role, head: &Head, expected: &'static str) -> Result<usize, Fault> {
    best_column(role, head)?.ok_or_else(|| Fault::SideTable {
        missing: role.name(),
        columns: head.listing(),
        expected,
    })
}

fn time_column(head: &Head) -> Result<Option<usize>, Fault> {
    // Of several, each may belong to a series.
    let found = best_columns(Role::Time, head).first().copied();
    let has = |name: &str| {
        head.columns
            .iter()
            .position(|column| squash(&column.name) == name)
    };
    if found.is_some() && has("month").is_some() && [has("day"), has("year")].contains(&found) {
        return Err(Fault::SplitDate);
    }
    let declared = || {
        head.columns.iter().position(|column| {
            column.time_format.is_some() && !column.per_curve && !column.is_timestamp
        })
    };
    Ok(found.or_else(declared).or((!head.named).then_some(0)))
}

/// The user's choice, or else the service's, or else the best name.
pub(super) fn find(
    head: &Head,
    service: Option<&Service>,
    given: &Columns,
) -> Result<Roles, Fault> {
    let chosen = Role::ALL
        .iter()
        .map(|role| given.chosen(role.name(), head))
        .collect::<Result<Vec<_>, _>>()?;
    let mut roles = Roles::default();
    for role in Role::ALL {
        let named = service.and_then(|own| own.roles.iter().find(|(other, _)| *other == role));
        let found = match (chosen[role as usize], role) {
            (Some(column), _) => {
                roles[role as usize] = column;
                continue;
            }
            _ if named.is_some_and(|(_, name)| name.is_empty()) => None,
            _ if let Some(column) = named.and_then(|(_, name)| service::column(head, name)) => {
                Some(column)
            }
            (_, Role::Good) => None,
            (_, Role::ZeroPoint | Role::Camera | Role::Field | Role::Sign | Role::System) => {
                best_columns(role, head).first().copied()
            }
            (_, Role::Time) => time_column(head)?,
            _ => best_column(role, head)?,
        };
        roles[role as usize] = found.filter(|&column| !chosen.contains(&Some(Some(column))));
    }
    let is_free = |role: Role| chosen[role as usize].is_none();
    if roles[Role::Ra as usize].is_none() || roles[Role::Dec as usize].is_none() {
        (roles[Role::Ra as usize], roles[Role::Dec as usize]) = (None, None);
    }
    // A column named `system` may be that of the magnitudes.
    let names_systems = |column: &mut usize| {
        let labels = &head.columns[*column].labels;
        !labels.is_empty()
            && labels.iter().all(|label| {
                ["ab", "vega", "abmag", "vegamag", "st"].contains(&squash(label).as_str())
            })
    };
    if let Some(column) =
        roles[Role::Lens as usize].take_if(|column| is_free(Role::Lens) && names_systems(column))
    {
        roles[Role::System as usize] = Some(column)
            .filter(|_| is_free(Role::System))
            .or(roles[Role::System as usize]);
    }
    // Fractions are a template's flux, and not its name. A field for every other row would leave nothing to its offset.
    let names_no_setups = |role: Role, column: usize| {
        let own = &head.columns[column];
        let most = own
            .sample
            .as_ref()
            .map_or(0, |sample| sample.len() / 3)
            .clamp(limits::IMAGES, limits::CHANNELS);
        own.numbers.iter().any(|one| one.fract() != 0.0)
            || (role != Role::Camera && own.labels.len() > most)
    };
    for role in Role::SETUPS {
        roles[role as usize].take_if(|column| is_free(role) && names_no_setups(role, *column));
    }
    // A name for every row is that of an exposure. Images come again.
    let names_exposures = |&column: &usize| {
        let labels = &head.columns[column].labels;
        labels.len() > limits::IMAGES && labels.iter().all(|label| !is_image(label))
    };
    let (image, lens) = (Role::Image as usize, Role::Lens as usize);
    if is_free(Role::Image)
        && is_free(Role::Lens)
        && roles[image]
            .take_if(|column| names_exposures(column))
            .is_some()
    {
        let names_images = |column: &mut usize| {
            head.columns[*column]
                .labels
                .iter()
                .all(|label| is_image(label))
        };
        roles[image] = roles[lens].take_if(names_images);
    }
    Ok(roles)
}
