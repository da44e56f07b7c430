//! Which data are fitted by which method.

use lenslag_curves::LensError;
use lenslag_delay::{
    Bounds, Cv, Fitness, KvLoss, Method, Offset, Optimiser, Preset, Settings, SourceChoice,
};
use lenslag_evolve::Mutation;

use lenslag_simulate::{Ds5, Prh, Simulated, Wiener};

/// The seed of the study's data.
pub(super) const SEED: u64 = 1;

pub(super) const DS5_METHODS: [&str; 6] = ["d1", "d42", "prh", "kv", "ea", "gp"];
pub(super) const PRH_METHODS: [&str; 4] = ["prh-given", "prh", "ea", "gp"];
pub(super) const WIENER_METHODS: [&str; 3] = ["bayes", "ea", "gp"];
/// Each variant of the side experiments, with what it is.
pub(super) const VARIANTS: [(&str, &str); 13] = [
    ("ea", "EA, mixed types"),
    ("exact", "EA, exact CV"),
    ("real", "EA, all reals, floored in the fitness"),
    ("real-floored", "EA, all reals, floored in the population"),
    ("gaussian", "EA, Gaussian mutation"),
    ("es", "(1+1)-ES"),
    ("grid", "Grid"),
    ("q", "EA, Q in place of CV"),
    ("evolved-offset", "EA, M evolved"),
    ("weights", "EA, weights evolved"),
    ("kv", "K-V by Q"),
    ("kv-mse", "K-V by squared error"),
    ("kernel", "lenslag's default kernel search"),
];

/// A catalogue of the study.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Data {
    /// The large-scale data.
    Ds5,
    /// The few of them that the side experiments use.
    Side,
    /// The PRH data of one delay, which sets their range.
    Prh(u32),
    /// The Wiener data.
    Wiener,
}

impl std::fmt::Display for Data {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Ds5 => write!(f, "ds5"),
            Self::Side => write!(f, "side"),
            Self::Prh(delay) => write!(f, "prh{delay}"),
            Self::Wiener => write!(f, "wiener"),
        }
    }
}

/// One run of `batch`.
#[derive(Clone, Debug)]
pub struct Experiment {
    /// What is fitted.
    pub data: Data,
    /// The method or variant, as a plain word.
    pub name: &'static str,
    /// How.
    pub settings: Settings,
}

/// The size of the study.
#[derive(Clone, Copy, Debug)]
pub struct Design {
    /// Sets for each function, noise level and gap size, of up to 500. The PRH and Wiener data get
    /// three times as many for each delay and noise level.
    pub sample: usize,
    /// One function, small populations and few seeds: it shows the outputs, and proves nothing.
    pub quick: bool,
}

impl Design {
    pub(super) fn ds5(self, data: Data) -> impl Iterator<Item = Ds5> {
        let side_draws = (self.sample / 20).max(1);
        let is_in = move |set: &Ds5| {
            if data == Data::Side {
                set.noise > 0
                    && set.draw < side_draws
                    && 2 * set.function <= self.sample
                    && (!self.quick || set.gap < 2)
            } else {
                set.draw < self.sample
            }
        };
        Ds5::all().filter(move |set| is_in(set) && (!self.quick || set.function == 1))
    }

    fn others(self) -> usize {
        if self.quick { 2 } else { 3 * self.sample }
    }

    pub(super) fn prh(self, delay: u32) -> impl Iterator<Item = Prh> {
        Prh::all().filter(move |set| set.delay == delay && set.draw < self.others())
    }

    pub(super) fn wiener(self) -> impl Iterator<Item = Wiener> {
        Wiener::all().filter(move |set| set.draw < self.others())
    }

    /// The lenses of a catalogue.
    pub fn lenses(self, data: Data) -> Box<dyn Iterator<Item = Result<Simulated, LensError>>> {
        match data {
            Data::Ds5 | Data::Side => Box::new(self.ds5(data).map(|set| set.lens(SEED))),
            Data::Prh(delay) => Box::new(self.prh(delay).map(|set| set.lens(SEED))),
            Data::Wiener => Box::new(self.wiener().map(|set| set.lens(SEED))),
        }
    }

    /// The paper's EA on a catalogue. Only `exact` has its cross-validation, which costs ten times as much.
    pub(super) fn ea(self, data: Data) -> Settings {
        let (population, generations) = if self.quick {
            (Some(40), Some(15))
        } else {
            (None, None)
        };
        Settings {
            preset: Some(Preset::Paper),
            cv: Some(Cv::Fast),
            population,
            generations,
            ..plain(data, Method::KERNEL)
        }
    }

    /// `None` for the variant that is not a method of `batch`.
    fn settings(self, data: Data, name: &str) -> Option<Settings> {
        let (ea, plain) = (self.ea(data), |method: &str| {
            Some(plain(data, method.parse().ok()?))
        });
        Some(match name {
            "d1" | "prh" | "kv" | "bayes" | "gp" | "kernel" => plain(name)?,
            "d42" => Settings {
                decorrelation_length: Some(5.0),
                ..plain("d42")?
            },

            "prh-given" => Settings {
                structure_function: Some(lenslag_delay::StructureFunction {
                    amplitude: Prh::AMPLITUDE,
                    exponent: Prh::EXPONENT,
                }),
                ..plain("prh")?
            },

            "kv-mse" => Settings {
                kv_loss: KvLoss::Mse,
                ..plain("kv")?
            },

            "ea" => ea,
            "exact" => Settings {
                cv: Some(Cv::Exact),
                ..ea
            },
            "real" => Settings {
                optimiser: Optimiser::Real,
                ..ea
            },
            "real-floored" => Settings {
                optimiser: Optimiser::RealFloored,
                ..ea
            },
            "gaussian" => Settings {
                mutation: Mutation::Gaussian,
                ..ea
            },
            "es" => Settings {
                optimiser: Optimiser::Es,
                ..ea
            },
            "grid" => Settings {
                optimiser: Optimiser::Grid,
                ..ea
            },
            "q" => Settings {
                fitness: Fitness::Q,
                ..ea
            },
            "evolved-offset" => Settings {
                offset: Offset::Evolve,
                ..ea
            },
            _ => return None,
        })
    }

    /// Every run, grouped by catalogue.
    pub fn experiments(self) -> Vec<Experiment> {
        let mut runs: Vec<(Data, &'static str)> = DS5_METHODS.map(|name| (Data::Ds5, name)).into();
        runs.extend(
            Prh::DELAYS
                .into_iter()
                .flat_map(|delay| PRH_METHODS.map(|name| (Data::Prh(delay), name))),
        );
        runs.extend(WIENER_METHODS.map(|name| (Data::Wiener, name)));
        runs.extend(VARIANTS.map(|(name, _)| (Data::Side, name)));
        runs.into_iter()
            .filter_map(|(data, name)| {
                Some(Experiment {
                    data,
                    name,
                    settings: self.settings(data, name)?,
                })
            })
            .collect()
    }
}

/// As in the paper, every method is given the range and the true offset.
fn plain(data: Data, method: Method) -> Settings {
    let (centre, reach, offset) = match data {
        Data::Ds5 | Data::Side => (Ds5::DELAY, 5.0, Ds5::OFFSET),
        Data::Prh(delay) => (delay.into(), 30.0, 0.0),
        Data::Wiener => (Wiener::DELAY, 35.0, 0.0),
    };
    Settings {
        method: vec![method],
        delay: Some(Bounds {
            min: centre - reach,
            max: centre + reach,
        }),
        offset: Offset::Given(offset),
        source: SourceChoice::Quasar,
        ..Settings::default()
    }
}
