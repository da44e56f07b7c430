//! Turns a batch into points with their names, a column at a time. Threads do so for several batches at once.

use lenslag_curves::Conditions;

use super::clock::Clock;
use super::conditions::ConditionColumns;
use super::layout::Layout;
use super::map::{LensMap, Object};
use super::naming::Names;
use super::options::ReadOptions;
use super::rows::{Faults, Rows};
use super::setups::Setups;
use super::sky::Sky;
use super::tally::Tally;
use super::unused::Unused;
use super::values::{Reading, Values};
use super::visits::{Visit, VisitColumn, Visits};
use crate::Fault;
use crate::catalogue::{ChannelLabels, PositionSum};
use crate::error::Located;
use crate::table::{Batch, Coded, Head};
use crate::vocabulary::names::Role;

/// What all the files of one reading share.
pub(super) struct Context<'a> {
    pub options: &'a ReadOptions,
    /// There are several files, and they are parts of one lens.
    pub is_together: bool,
    pub map: Option<LensMap>,
    pub visits: Option<Visits>,
}

/// One series of a batch.
pub(super) struct Points {
    /// The rows that give it a point.
    pub kept: Vec<bool>,
    pub values: Values,
    pub images: Coded<String>,
    pub channels: Coded<ChannelLabels>,
}

/// All that a batch gives. Each list has an entry for each of its rows.
pub(super) struct Converted {
    pub lines: Vec<u64>,
    pub lenses: Coded<String>,
    pub faults: Faults,
    pub series: Vec<Points>,
    pub conditions: Option<Vec<Conditions>>,
    pub positions: Option<Vec<Option<PositionSum>>>,
    pub tally: Tally,
}

/// The rules for one table.
pub(super) struct Converter<'a> {
    pub head: &'a Head,
    pub layout: &'a Layout,
    pub context: &'a Context<'a>,
    pub names: &'a Names,
    /// With none, the visits or the series give the times.
    clock: Option<Clock<'a>>,
    pub visits: Option<VisitColumn<'a>>,
    conditions: ConditionColumns,
    sky: Option<Sky>,
    pub setups: Setups,
    pub unused: Unused,
    pub readings: Vec<Reading<'a>>,
}

impl<'a> Converter<'a> {
    /// With `is_joined`, other tables may give the same series.
    pub fn new(
        head: &'a Head,
        layout: &'a Layout,
        names: &'a Names,
        context: &'a Context,
        is_joined: bool,
    ) -> Result<Self, Fault> {
        let options = context.options;
        let time = layout
            .column(Role::Time)
            .filter(|_| layout.series.iter().any(|one| one.time.is_none()));
        let reading = |series| Reading::new(head, layout, series, options, is_joined);
        Ok(Self {
            head,
            layout,
            context,
            names,
            clock: time
                .map(|time| Clock::new(head, time, options.columns.time_unit(head)))
                .transpose()?,
            readings: layout
                .series
                .iter()
                .map(reading)
                .collect::<Result<_, _>>()?,
            visits: context
                .visits
                .as_ref()
                .map_or(Ok(None), |visits| VisitColumn::new(visits, head, layout))?,
            conditions: ConditionColumns::new(|role| layout.column(role), layout.seeing_factor),
            sky: Sky::new(head, layout.column(Role::Ra), layout.column(Role::Dec)),
            setups: Setups::new(layout),
            unused: Unused::new(head, layout, &options.columns),
        })
    }

    /// The columns that must be decoded, in order.
    pub fn wanted(&self) -> Vec<usize> {
        let mut wanted: Vec<usize> = self
            .layout
            .uses()
            .into_iter()
            .map(|(_, column)| column)
            .collect();
        wanted.extend(self.readings.iter().flat_map(Reading::columns));
        wanted.extend(
            self.clock
                .iter()
                .flat_map(Clock::columns)
                .chain(self.unused.columns()),
        );
        wanted.retain(|&column| self.head.columns[column].constant.is_none());
        wanted.sort_unstable();
        wanted.dedup();
        wanted
    }

    pub fn clocks(&self) -> impl Iterator<Item = &Clock<'a>> {
        self.clock.iter().chain(
            self.readings
                .iter()
                .filter_map(|reading| reading.clock.as_ref()),
        )
    }

    /// Whether its rows say which lens they are of.
    pub fn names_lenses(&self) -> bool {
        self.context.map.is_some() || self.layout.column(Role::Lens).is_some()
    }

    fn labels(&self, batch: &Batch, role: Role) -> Option<Coded<String>> {
        Some(
            self.head
                .cells(batch, self.layout.column(role)?)
                .numbered_labels(),
        )
    }

    /// The lens or the image of each row, from its object or its column.
    fn identities(
        &self,
        batch: &Batch,
        objects: Option<&Coded<&Object>>,
        role: Role,
    ) -> Result<Option<Coded<String>>, Located> {
        if let Some(objects) = objects {
            return Ok(Some(objects.map(|object| {
                object.names[usize::from(role == Role::Image)].clone()
            })));
        }
        let Some(column) = self.layout.column(role) else {
            return Ok(None);
        };
        let names = self.head.cells(batch, column).labels();
        // An unnamed row is neither dropped nor guessed at: merged cells in a spreadsheet look so.
        match names.values.iter().position(String::is_empty) {
            Some(code) => Err(Fault::Unnamed(self.head.columns[column].name.clone())
                .at(batch.lines[names.first_row(code)])),
            None => Ok(Some(names)),
        }
    }

    /// All that makes the channel of each row, but for what depends on its series.
    fn channels(
        &self,
        batch: &Batch,
        visits: Option<&Coded<Option<Visit>>>,
        setups: &Coded<String>,
    ) -> Coded<ChannelLabels> {
        let same = |name: &String| Coded::same(name.clone(), batch.len());
        let of_visit = |visit: &Option<Visit>| {
            visit
                .map(|visit| visit.band)
                .filter(|band| !band.is_empty())
                .unwrap_or(&self.names.band)
                .into()
        };
        let bands = self
            .labels(batch, Role::Band)
            .or_else(|| Some(visits?.map(of_visit)))
            .unwrap_or_else(|| same(&self.names.band));
        let telescopes = self
            .labels(batch, Role::Telescope)
            .unwrap_or_else(|| same(&self.names.telescope));
        let channels = bands.join(&telescopes, |band, telescope| ChannelLabels {
            band: band.clone(),
            telescope: telescope.clone(),
            ..Default::default()
        });
        let channels = channels.join(setups, |own, setup| ChannelLabels {
            setup: setup.clone(),
            ..own.clone()
        });
        match self.labels(batch, Role::System) {
            Some(systems) => channels.join(&systems, |own, system| ChannelLabels {
                system: system.to_lowercase(),
                ..own.clone()
            }),
            None => channels,
        }
    }

    pub fn convert(&self, batch: Batch) -> Result<Converted, Located> {
        let (layout, count) = (self.layout, batch.len());
        let mut tally = Tally {
            rows: count as u64,
            ..Tally::default()
        };
        let (batch, objects) = match &self.context.map {
            Some(map) => map
                .select(self.head, &layout.objects, batch, &mut tally.mismatched)
                .map(|(batch, objects)| (batch, Some(objects)))?,
            None => (batch, None),
        };
        tally.dropped.unmapped = (count - batch.len()) as u64;
        let [lenses, images] =
            [Role::Lens, Role::Image].map(|role| self.identities(&batch, objects.as_ref(), role));
        let (lenses, images) = (
            lenses?.unwrap_or_else(|| Coded::same(self.names.lens.clone(), batch.len())),
            images?,
        );
        let mut rows = Rows::new(self.head, &batch, &lenses);
        tally.unused = self.unused.look_at(&rows);
        for mark in &layout.flags {
            *(if mark.is_limit {
                &mut tally.dropped.limits
            } else {
                &mut tally.dropped.flagged
            }) += mark.drop_from(&mut rows);
        }
        let visits = self.visits.as_ref().map(|visits| visits.find(&mut rows));
        if let Some(visits) = visits
            .as_ref()
            .filter(|_| self.visits.as_ref().is_some_and(|own| own.is_needed))
        {
            tally.dropped.unknown_visit +=
                layout.series.len() as u64 * rows.drop_where(visits.iter().map(Option::is_none));
        }
        let of_visits = || {
            visits
                .iter()
                .flat_map(Coded::iter)
                .map(|visit| visit.map_or(f64::NAN, |visit| visit.time))
                .collect()
        };
        let times: Vec<f64> = self
            .clock
            .as_ref()
            .map_or_else(of_visits, |clock| clock.times(&mut rows));
        let channels = self.channels(
            &batch,
            visits.as_ref(),
            &self.setups.of(&rows, objects.as_ref(), &mut tally),
        );
        let positions = self.sky.map(|sky| {
            let (found, unreadable) = sky.positions(|column| rows.cells(column));
            tally.unplaced = unreadable
                .first()
                .map(|&row| (batch.lines[row], unreadable.len() as u64));
            PositionSum::of_each(&found)
        });
        let kept = rows.kept.clone();
        let points = |reading: &Reading| {
            rows.kept.clone_from(&kept);
            let values = reading.read(&mut rows, &times, &mut tally.dropped);
            tally.note_times(
                values
                    .times
                    .iter()
                    .zip(&rows.kept)
                    .filter_map(|(&time, &is_kept)| is_kept.then_some(time)),
            );
            let Reading { series, .. } = reading;
            let of_series = |own: &ChannelLabels| ChannelLabels {
                band: series.band.as_ref().unwrap_or(&own.band).clone(),
                system: if own.system.is_empty() {
                    reading.system(self.head).into()
                } else {
                    own.system.clone()
                },
                ..own.clone()
            };
            Points {
                kept: std::mem::take(&mut rows.kept),
                images: images.clone().unwrap_or_else(|| {
                    Coded::same(
                        series.image.as_ref().unwrap_or(&self.names.image).clone(),
                        kept.len(),
                    )
                }),
                channels: self
                    .setups
                    .with_periods(channels.map(of_series), &values.times),
                values,
            }
        };
        let series = self.readings.iter().map(points).collect();
        let of_visit =
            |visit: &Option<Visit>| visit.map(|visit| visit.conditions).unwrap_or_default();
        let conditions = self.conditions.of(
            |column| rows.cells(column),
            visits.map(|visits| visits.iter().map(of_visit).collect()),
        );
        let faults = rows.faults;
        Ok(Converted {
            lines: batch.lines,
            lenses,
            faults,
            series,
            conditions,
            positions,
            tally,
        })
    }
}
