//! Finds the columns of values and error bars, and the image and band that each pair stands for.

use std::collections::{HashMap, HashSet};

use super::columns::reference;
use super::marks::Mark;
use super::units::is_placeholder;
use crate::Fault;
use crate::table::{Column, Head};
use crate::vocabulary::names::{
    Measure, Role, is_angle, is_band, is_image, split_unit, squash, unit_of,
};
use lenslag_curves::Unit;

/// A column of values with its error bars.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    pub value: usize,
    pub error: usize,
    /// Its own column of times, as in `mjd_A`.
    pub time: Option<usize>,
    /// The column of its zero points, unless its values are calibrated.
    pub zero_point: Option<usize>,
    pub image: Option<String>,
    pub band: Option<String>,
    /// Those of its points alone.
    pub flags: Vec<Mark>,
}

/// The columns of a table that have no other role, taken apart.
pub(crate) struct Measures<'a> {
    head: &'a Head,
    all: Vec<(usize, Measure)>,
    /// Those that are named as values, and hold one number throughout.
    constant: Vec<usize>,
}

/// Whether a column holds the same brightness in all its first rows, as a catalogue's magnitude of the object does.
fn is_constant(column: &Column) -> bool {
    const LEAST_ROWS: usize = 20;
    let numbers = &column.numbers;
    numbers.len() >= LEAST_ROWS
        && numbers.iter().all(|&own| own == numbers[0])
        && !is_placeholder(numbers[0], Unit::Magnitude)
}

/// Whether a column is a remark on another, as VizieR's `l_Bmag` (a limit) and `n_Bmag` (a note) are.
fn is_remark(name: &str, names: &HashSet<&str>) -> bool {
    match name.split_once('_') {
        Some(("l" | "f" | "n" | "q", other)) => names.contains(other),
        // These are bands in `u_mag` and `r_flux`.
        Some(("u" | "r" | "o", other)) => {
            names.contains(other) && !Measure::of(other).label.is_empty()
        }
        _ => false,
    }
}

pub(super) fn image_name(label: &str) -> String {
    if is_image(label) {
        label.to_uppercase()
    } else {
        label.into()
    }
}

impl<'a> Measures<'a> {
    pub fn new(head: &'a Head, taken: &[usize]) -> Self {
        let names: HashSet<&str> = head
            .columns
            .iter()
            .map(|column| column.name.as_str())
            .collect();
        let free = head.columns.iter().enumerate().filter(|(index, column)| {
            let is_width = is_angle(column.stated_unit().unwrap_or(split_unit(&column.name).1));
            !taken.contains(index)
                && !column.per_curve
                && !column.name.ends_with(".mask")
                && !is_width
                && !is_remark(&column.name, &names)
        });
        let mut all: Vec<_> = free
            .map(|(index, column)| (index, Measure::of(&column.name)))
            .collect();
        for (index, measure) in &mut all {
            measure.unit = head.columns[*index]
                .unit
                .as_deref()
                .and_then(unit_of)
                .or(measure.unit);
        }
        // A letter or two mark an error only after the column that they modify: `dA` after `A`, `sea` after `lca`.
        let mut lacking = HashMap::<String, Measure>::new();
        for (index, measure) in &mut all {
            let name = squash(&head.columns[*index].name);
            let stems = ["se", "e", "d", "s"]
                .map(|mark| name.strip_prefix(mark))
                .into_iter()
                .chain(["se", "e"].map(|mark| name.strip_suffix(mark)));
            let key = measure.key();
            let of_image = (lacking.get(&key))
                .filter(|value| measure.is_error && measure.unit.is_none() && value.key() != key);
            if let Some(value) = stems
                .flatten()
                .filter(|stem| !stem.is_empty())
                .find_map(|stem| lacking.get(stem))
                .or(of_image)
            {
                *measure = Measure {
                    is_error: true,
                    ..value.clone()
                };
            }
            if measure.is_error {
                lacking.retain(|_, value| value.key() != measure.key());
            } else {
                // The error bar of `mA` may name only the image, as `eA` and `errA` do.
                let image = key.strip_prefix('m').filter(|rest| is_image(rest));
                let stems = image
                    .map(String::from)
                    .into_iter()
                    .chain([name, key.clone()]);
                lacking.extend(stems.map(|stem| (stem, measure.clone())));
            }
        }
        let constant = all.iter().filter(|(index, measure)| {
            measure.is_value && !measure.is_error && is_constant(&head.columns[*index])
        });
        Self {
            constant: constant.map(|(index, _)| *index).collect(),
            head,
            all,
        }
    }

    fn get(&self, column: usize) -> Option<&Measure> {
        self.all
            .iter()
            .find(|(index, _)| *index == column)
            .map(|(_, measure)| measure)
    }

    pub fn unit(&self, column: usize) -> Option<Unit> {
        self.get(column)?.unit
    }

    /// The columns that could hold the error bars of `value`.
    fn errors_of(&self, value: usize) -> Vec<usize> {
        let Some(of) = self.get(value) else {
            return Vec::new();
        };
        let suits = |error: &Measure| {
            error.is_error && (error.unit.is_none() || of.unit.is_none() || error.unit == of.unit)
        };
        let named: Vec<usize> = self
            .all
            .iter()
            .filter(|(_, error)| suits(error) && error.key() == of.key())
            .map(|(index, _)| *index)
            .collect();
        // pandas renames a repeated `err` to `err.1`, which is no label.
        let repeated = |column: usize| {
            self.head.columns[column]
                .name
                .rsplit_once('.')
                .is_some_and(|(_, count)| count.parse::<u8>().is_ok())
        };
        let next = self
            .get(value + 1)
            .filter(|error| suits(error) && (error.label.is_empty() || repeated(value + 1)));
        let values_alike = self
            .all
            .iter()
            .filter(|(_, other)| !other.is_error && other.is_value && other.key() == of.key())
            .count();
        if next.is_some() && (named.is_empty() || values_alike > 1) {
            vec![value + 1]
        } else {
            named
        }
    }

    /// The one column of error bars for `value`; `flag` makes the flag that would choose one.
    pub fn error_of(&self, value: usize, flag: impl Fn(&str) -> String) -> Result<usize, Fault> {
        let what = format!("the error bars of {}", reference(value, self.head));
        match self.errors_of(value)[..] {
            [error] => Ok(error),
            [] => Err(Fault::MissingColumn {
                what,
                columns: self.head.listing(),
                flag: flag("COLUMN"),
            }),
            ref several => {
                let mut flags: Vec<_> = several
                    .iter()
                    .map(|&error| flag(&reference(error, self.head)))
                    .collect();
                flags.sort();
                Err(Fault::AmbiguousColumn { what, flags })
            }
        }
    }

    /// The columns of values. Where a table has both magnitudes and fluxes, those of one unit.
    fn values(&self, wanted: Option<Unit>) -> Vec<(usize, &Measure)> {
        let is_value = |(index, measure): &&(usize, Measure)| {
            let paired = || !self.errors_of(*index).is_empty();
            let short = measure.key().len() <= 3
                && !["ra", "dec", "x", "y", "z", "sky", "zp", "bkg", "psf"]
                    .contains(&measure.key().as_str());
            !measure.is_error
                && !self.constant.contains(index)
                && if measure.is_value {
                    short || paired()
                } else {
                    short && !measure.label.is_empty() && paired()
                }
        };
        let mut values: Vec<_> = self
            .all
            .iter()
            .filter(is_value)
            .map(|(index, measure)| (*index, measure))
            .collect();
        let preferred = Some(wanted.unwrap_or(Unit::Magnitude));
        if values
            .iter()
            .any(|(index, measure)| measure.unit == preferred && !self.errors_of(*index).is_empty())
        {
            values.retain(|(_, measure)| measure.unit == preferred || measure.unit.is_none());
        } else if values
            .iter()
            .any(|(index, _)| !self.errors_of(*index).is_empty())
        {
            values.retain(|(index, measure)| {
                measure.unit != preferred || !self.errors_of(*index).is_empty()
            });
        }
        if values.iter().any(|(_, measure)| measure.is_value) {
            values.retain(|(_, measure)| measure.is_value || is_image(&measure.key()));
        }
        values
    }

    /// Warnings of the columns that are named as light curves, and are not among these.
    pub fn passed_over(&self, series: &[Series]) -> Vec<String> {
        let constant = self.constant.iter().map(|&column| {
            format!("column {} has the same number in its first rows, so it is not taken for a light curve", reference(column, self.head))
        });
        let is_wide = series.iter().all(|one| one.image.is_some());
        let values = self
            .values(series.first().and_then(|one| self.unit(one.value)))
            .into_iter()
            .map(|(column, _)| column);
        let left = values.filter(|&column| {
            is_wide
                && series.iter().all(|one| one.value != column)
                && !self.errors_of(column).is_empty()
        });
        let left = left.map(|column| {
            format!("column {} is not taken for an image; if it is one, name them all with `--columns A=VALUE:ERROR,B=VALUE:ERROR`", reference(column, self.head))
        });
        constant.chain(left).collect()
    }

    fn no_values(&self, flag: &str) -> Fault {
        if let Some(&column) = self.constant.first() {
            return Fault::Constant(reference(column, self.head));
        }
        Fault::MissingColumn {
            what: "magnitudes or fluxes".into(),
            columns: self.head.listing(),
            flag: flag.into(),
        }
    }

    /// The values of a table whose rows each belong to one image: one column, or one for each band.
    pub fn long(&self, wanted: Option<Unit>) -> Result<Vec<(usize, Option<String>)>, Fault> {
        let values = self.values(wanted);
        let plain: Vec<_> = values
            .iter()
            .filter(|(_, measure)| measure.label.is_empty())
            .collect();
        match (&values[..], &plain[..]) {
            ([], _) => Err(self.no_values("--columns value=COLUMN,error=COLUMN")),
            ([(value, _)], _) | (_, [(value, _)]) => Ok(vec![(*value, None)]),
            _ if values.iter().all(|(_, measure)| is_band(&measure.key())) => Ok(values
                .iter()
                .map(|(value, measure)| (*value, Some(measure.label.concat())))
                .collect()),
            _ => Err(Fault::AmbiguousColumn {
                what: "the values".into(),
                flags: values
                    .iter()
                    .map(|(value, _)| format!("--columns value={}", reference(*value, self.head)))
                    .collect(),
            }),
        }
    }

    /// The series of a table whose columns name the images. A lone, unlabelled one has no image, nor have those that name bands.
    pub fn wide(&self, wanted: Option<Unit>) -> Result<Vec<Series>, Fault> {
        let mut values = self.values(wanted);
        if values.is_empty() {
            return Err(self.no_values("--columns value=COLUMN,error=COLUMN` if the file is one image, or else `--columns A=VALUE:ERROR,B=VALUE:ERROR"));
        }
        // Beside `mag_A` and `mag_B`, a `mag_lens` or a `flux_total` is not an image.
        if values
            .iter()
            .filter(|(_, measure)| is_image(&measure.key()))
            .count()
            >= 2
        {
            values.retain(|(_, measure)| {
                (1..=2).contains(&measure.key().len()) || is_image(&measure.key())
            });
        }
        let labels = split_labels(
            &values
                .iter()
                .map(|(_, measure)| measure.label.clone())
                .collect::<Vec<_>>(),
        );
        let is_only =
            |image: &String| labels.iter().filter(|(other, _)| other == image).count() == 1;
        let are_images = labels
            .iter()
            .all(|(image, _)| is_image(image) && is_only(image));
        let flag = |at: usize, chosen: &str| {
            let item = |(index, (value, _)): (usize, &(usize, &Measure))| {
                let error = self
                    .errors_of(*value)
                    .first()
                    .map_or("COLUMN".into(), |&error| reference(error, self.head));
                let own = &labels[index].0;
                let image = if are_images {
                    own.clone()
                } else {
                    letter(index)
                };
                format!(
                    "{image}={}:{}",
                    reference(*value, self.head),
                    if index == at { chosen } else { &error }
                )
            };
            format!(
                "--columns {}",
                values
                    .iter()
                    .enumerate()
                    .map(item)
                    .collect::<Vec<_>>()
                    .join(",")
            )
        };
        let all_bands = values.iter().all(|(_, measure)| is_band(&measure.key()));
        let repeated = (1..labels.len()).any(|index| labels[..index].contains(&labels[index]));
        if values.len() > 1 && all_bands && !repeated {
            let of_band = |(value, measure): &(usize, &Measure)| {
                Ok(Series {
                    value: *value,
                    error: self.error_of(*value, |chosen| {
                        format!(
                            "--columns value={},error={chosen}",
                            reference(*value, self.head)
                        )
                    })?,
                    band: Some(measure.label.concat()),
                    ..Series::default()
                })
            };
            return values.iter().map(of_band).collect();
        }
        if values.len() > 1 && (repeated || labels.iter().any(|(image, _)| image.is_empty())) {
            let flag = flag(usize::MAX, "");
            return Err(Fault::MissingColumn {
                what: "the name of the image".into(),
                columns: self.head.listing(),
                flag: format!("--columns image=COLUMN`, or `{flag}"),
            });
        }
        let series = values.iter().zip(labels.clone()).enumerate().map(
            |(index, ((value, measure), (image, band)))| {
                let own_time = |(_, other): &&(usize, Measure)| {
                    let rest = other
                        .key()
                        .strip_suffix(&measure.key())
                        .or(other.key().strip_prefix(&measure.key()))
                        .map(String::from);
                    !measure.label.is_empty()
                        && !other.is_value
                        && !other.is_error
                        && rest.is_some_and(|rest| Role::Time.rank(&rest).is_some())
                };
                Ok(Series {
                    value: *value,
                    error: self.error_of(*value, |chosen| flag(index, chosen))?,
                    time: self.all.iter().find(own_time).map(|(index, _)| *index),
                    image: (values.len() > 1
                        || matches!(image.as_bytes(), [b'A'..=b'F'] | [b'A'..=b'F', b'0'..=b'9']))
                    .then_some(image),
                    band,
                    ..Series::default()
                })
            },
        );
        series.collect()
    }
}

/// The name of image number `index`, where the file gives none.
pub(crate) fn letter(index: usize) -> String {
    if index < 26 {
        char::from(b'A' + index as u8).into()
    } else {
        format!("I{index}")
    }
}

/// Splits labels into image and band where all of them are made so: `AV`, `A_r` or `r_A`.
fn split_labels(labels: &[Vec<String>]) -> Vec<(String, Option<String>)> {
    let halves = |label: &Vec<String>| match &label[..] {
        [first, second] => Some([first.clone(), second.clone()]),
        [both] if both.is_ascii() && both.len() >= 2 => {
            Some([both[..both.len() - 1].into(), both[both.len() - 1..].into()])
        }
        _ => None,
    };
    // In `mA` and `mB`, the `m` is the magnitude.
    if let Some(images) = labels
        .iter()
        .map(|label| {
            label
                .concat()
                .strip_prefix('m')
                .filter(|rest| is_image(rest))
                .map(image_name)
        })
        .collect::<Option<Vec<_>>>()
    {
        return images.into_iter().map(|image| (image, None)).collect();
    }
    let whole = || {
        labels
            .iter()
            .map(|label| (image_name(&label.join("_")), None))
            .collect()
    };
    let Some(halves) = labels.iter().map(halves).collect::<Option<Vec<_>>>() else {
        return whole();
    };
    for (image, band) in [(0, 1), (1, 0)] {
        let has_first_image = halves
            .iter()
            .any(|half| half[image].starts_with(['A', 'a', '1']));
        if has_first_image
            && halves
                .iter()
                .all(|half| is_image(&half[image]) && is_band(&half[band]))
        {
            return halves
                .iter()
                .map(|half| (image_name(&half[image]), Some(half[band].clone())))
                .collect();
        }
    }
    // What every label shares, as `psf` in `psf_A` and `psf_B`, names no image.
    let shared = |half: usize| {
        labels
            .iter()
            .all(|label| label.len() == 2 && label[half] == labels[0][half])
    };
    match (0..2).find(|&half| labels.len() > 1 && shared(half)) {
        Some(half) => labels
            .iter()
            .map(|label| (image_name(&label[1 - half]), None))
            .collect(),
        None => whole(),
    }
}
