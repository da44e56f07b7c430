//! Between messages and the types that they carry. Whatever arrives is checked again.

use std::collections::HashMap;

use lenslag_curves::{
    Channel, Condition, Conditions, DelayRange, Image, Lens, LensError, Point, Position, Unit,
};
use lenslag_evolve::{Archipelago, Draw, Individual, Island, SearchRound, Stage, Survey};

use crate::v1;

/// Why a message holds no lens.
#[derive(Debug, thiserror::Error)]
pub enum Malformed {
    /// The lists of an image differ in length.
    #[error("the lists of image {0:?} differ in length")]
    Ragged(String),
    /// The curves do not make a lens.
    #[error(transparent)]
    Lens(#[from] LensError),
}

/// One condition of each point, or nothing if none has it.
fn numbers(image: &Image, condition: Condition, unknown: f32) -> Vec<f32> {
    let each = image
        .points
        .iter()
        .map(|point| point.conditions.get(condition));
    let is_known = each.clone().any(|own| own.is_some());
    (each.take_while(|_| is_known))
        .map(|own| own.unwrap_or(unknown))
        .collect()
}

impl From<&Lens> for v1::Lens {
    fn from(lens: &Lens) -> Self {
        let image = |image: &Image| v1::Image {
            name: image.name.clone(),
            position: (lens.position(&image.name))
                .map_or_else(Vec::new, |position| position.degrees().into()),
            times: image.points.iter().map(|point| point.time).collect(),
            values: image.points.iter().map(|point| point.value).collect(),
            errors: image.points.iter().map(|point| point.error).collect(),
            channels: image
                .points
                .iter()
                .map(|point| point.channel as u32)
                .collect(),
            seeing: numbers(image, Condition::Seeing, 0.0),
            conditions: Some(Condition::ALL[1..].iter().map(|&condition| v1::Condition {
                numbers: numbers(image, condition, f32::NAN),
            }))
            .filter(|all| all.clone().any(|one| !one.numbers.is_empty()))
            .map_or_else(Vec::new, Iterator::collect),
        };
        Self {
            name: lens.name().into(),
            flux: lens.unit() == Unit::Flux,
            channels: lens
                .channels()
                .iter()
                .cloned()
                .map(|Channel { band, telescope }| v1::Channel { band, telescope })
                .collect(),
            images: lens.images().iter().map(image).collect(),
            ranges: lens.ranges().iter().cloned().map(Into::into).collect(),
        }
    }
}

impl TryFrom<v1::Lens> for Lens {
    type Error = Malformed;

    fn try_from(lens: v1::Lens) -> Result<Self, Malformed> {
        let position = |image: &v1::Image| match image.position[..] {
            [ra, dec] => Some((image.name.clone(), Position::new(ra, dec)?)),
            _ => None,
        };
        let positions: HashMap<String, Position> =
            lens.images.iter().filter_map(position).collect();
        let image = |image: v1::Image| {
            let count = image.times.len();
            let lists = || {
                [&image.seeing]
                    .into_iter()
                    .chain(image.conditions.iter().map(|one| &one.numbers))
            };
            if [image.values.len(), image.errors.len(), image.channels.len()] != [count; 3]
                || lists().any(|list| ![0, count].contains(&list.len()))
            {
                return Err(Malformed::Ragged(image.name));
            }
            let point = |at: usize| Point {
                time: image.times[at],
                value: image.values[at],
                error: image.errors[at],
                channel: image.channels[at] as usize,
                conditions: lists().zip(Condition::ALL).fold(
                    Conditions::default(),
                    |all, (list, condition)| {
                        list.get(at)
                            .map_or(all, |&number| all.with(condition, number.into()))
                    },
                ),
            };
            Ok(Image {
                points: (0..count).map(point).collect(),
                name: image.name,
            })
        };
        let channels: Vec<_> = lens
            .channels
            .into_iter()
            .map(|v1::Channel { band, telescope }| Channel { band, telescope })
            .collect();
        let unit = if lens.flux {
            Unit::Flux
        } else {
            Unit::Magnitude
        };
        Ok(Self::new(
            lens.name,
            unit,
            &channels,
            lens.images
                .into_iter()
                .map(image)
                .collect::<Result<_, _>>()?,
        )?
        .with_positions(|image| positions.get(image).copied())
        .with_ranges(lens.ranges.into_iter().map(Into::into).collect()))
    }
}

impl From<DelayRange> for v1::DelayRange {
    fn from(range: DelayRange) -> Self {
        let ([from, to], [min, max]) = (range.images.unwrap_or_default(), range.days);
        Self { from, to, min, max }
    }
}

impl From<v1::DelayRange> for DelayRange {
    fn from(v1::DelayRange { from, to, min, max }: v1::DelayRange) -> Self {
        Self {
            images: Some([from, to]).filter(|names| *names != ["", ""]),
            days: [min, max],
        }
    }
}

impl From<Individual> for v1::Individual {
    fn from(one: Individual) -> Self {
        Self {
            reals: one.reals,
            integers: one.integers,
            fitness: one.fitness,
        }
    }
}

impl From<v1::Individual> for Individual {
    fn from(one: v1::Individual) -> Self {
        Self {
            reals: one.reals,
            integers: one.integers,
            fitness: one.fitness,
        }
    }
}

impl From<Island> for v1::Island {
    fn from(island: Island) -> Self {
        let draw = |draw: Draw| v1::Draw {
            individual: Some(draw.individual.into()),
            statistics: draw.statistics,
        };
        Self {
            population: island.population.into_iter().map(Into::into).collect(),
            history: island.history,
            evaluations: island.evaluations,
            draws: island.draws.into_iter().map(draw).collect(),
            enough_draws: island.enough_draws.map(|draws| draws as u32),
            survey: Some(island.survey.into()),
        }
    }
}

impl From<v1::Island> for Island {
    fn from(island: v1::Island) -> Self {
        let draw = |draw: v1::Draw| Draw {
            individual: draw.individual.unwrap_or_default().into(),
            statistics: draw.statistics,
        };
        Self {
            population: island.population.into_iter().map(Into::into).collect(),
            history: island.history,
            evaluations: island.evaluations,
            draws: island.draws.into_iter().map(draw).collect(),
            enough_draws: island.enough_draws.map(|draws| draws as usize),
            survey: island.survey.unwrap_or_default().into(),
        }
    }
}

impl From<Archipelago> for v1::Archipelago {
    fn from(
        Archipelago {
            surveyed,
            rounds,
            islands,
        }: Archipelago,
    ) -> Self {
        Self {
            surveyed: surveyed as u32,
            rounds: rounds as u32,
            islands: islands.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<v1::Archipelago> for Archipelago {
    fn from(
        v1::Archipelago {
            surveyed,
            rounds,
            islands,
        }: v1::Archipelago,
    ) -> Self {
        Self {
            surveyed: surveyed as usize,
            rounds: rounds as usize,
            islands: islands.into_iter().map(Into::into).collect(),
        }
    }
}

/// In the order of [`v1::survey::Stage`].
const STAGES: [Stage; 4] = [
    Stage::Breeding,
    Stage::Searching,
    Stage::Resting,
    Stage::Reviewing,
];

impl From<Survey> for v1::Survey {
    fn from(survey: Survey) -> Self {
        Self {
            stage: STAGES
                .iter()
                .position(|&stage| stage == survey.stage)
                .unwrap_or(0) as i32,
            peaks: survey.peaks.into_iter().map(Into::into).collect(),
            migrants: survey.migrants.into_iter().map(Into::into).collect(),
            best: survey.rounds.iter().map(|round| round.best).collect(),
            brought: survey.rounds.iter().map(|round| round.brought).collect(),
            chart: survey.chart,
        }
    }
}

impl From<v1::Survey> for Survey {
    fn from(survey: v1::Survey) -> Self {
        Self {
            stage: STAGES[survey.stage() as usize],
            peaks: survey.peaks.into_iter().map(Into::into).collect(),
            migrants: survey.migrants.into_iter().map(Into::into).collect(),
            rounds: survey
                .best
                .into_iter()
                .zip(survey.brought)
                .map(|(best, brought)| SearchRound { best, brought })
                .collect(),
            chart: survey.chart,
        }
    }
}
