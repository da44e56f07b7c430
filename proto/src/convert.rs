//! Between messages and the types that they carry. Whatever arrives is checked again.

use lenslag_curves::{Channel, Image, Lens, LensError, Point, Unit};
use lenslag_evolve::{Archipelago, Individual, Island};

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

impl From<&Lens> for v1::Lens {
    fn from(lens: &Lens) -> Self {
        let image = |image: &Image| v1::Image {
            name: image.name.clone(),
            times: image.points.iter().map(|point| point.time).collect(),
            values: image.points.iter().map(|point| point.value).collect(),
            errors: image.points.iter().map(|point| point.error).collect(),
            channels: image
                .points
                .iter()
                .map(|point| point.channel as u32)
                .collect(),
            seeing: if image.points.iter().any(|point| point.seeing.is_some()) {
                image
                    .points
                    .iter()
                    .map(|point| point.seeing.unwrap_or(0.0))
                    .collect()
            } else {
                Vec::new()
            },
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
        }
    }
}

impl TryFrom<v1::Lens> for Lens {
    type Error = Malformed;

    fn try_from(lens: v1::Lens) -> Result<Self, Malformed> {
        let image = |image: v1::Image| {
            let count = image.times.len();
            if [image.values.len(), image.errors.len(), image.channels.len()] != [count; 3]
                || ![0, count].contains(&image.seeing.len())
            {
                return Err(Malformed::Ragged(image.name));
            }
            let point = |at: usize| Point {
                time: image.times[at],
                value: image.values[at],
                error: image.errors[at],
                channel: image.channels[at] as usize,
                seeing: image
                    .seeing
                    .get(at)
                    .and_then(|&seeing| Point::usable_seeing(seeing.into())),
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
        )?)
    }
}

impl From<Island> for v1::Island {
    fn from(
        Island {
            population,
            history,
            evaluations,
        }: Island,
    ) -> Self {
        let individual = |Individual {
                              reals,
                              integers,
                              fitness,
                          }| v1::Individual {
            reals,
            integers,
            fitness,
        };
        Self {
            population: population.into_iter().map(individual).collect(),
            history,
            evaluations,
        }
    }
}

impl From<v1::Island> for Island {
    fn from(
        v1::Island {
            population,
            history,
            evaluations,
        }: v1::Island,
    ) -> Self {
        let individual = |v1::Individual {
                              reals,
                              integers,
                              fitness,
                          }| Individual {
            reals,
            integers,
            fitness,
        };
        Self {
            population: population.into_iter().map(individual).collect(),
            history,
            evaluations,
        }
    }
}

impl From<Archipelago> for v1::Archipelago {
    fn from(Archipelago { rounds, islands }: Archipelago) -> Self {
        Self {
            rounds: rounds as u32,
            islands: islands.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<v1::Archipelago> for Archipelago {
    fn from(v1::Archipelago { rounds, islands }: v1::Archipelago) -> Self {
        Self {
            rounds: rounds as usize,
            islands: islands.into_iter().map(Into::into).collect(),
        }
    }
}
