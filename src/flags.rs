//! The flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgAction, Args};
use lenslag_curves::{Catalogue, Columns, ReadOptions, Unit};
use lenslag_delay::{
    Bounds, Cv, Fitness, KvLoss, Method, Offset, Optimiser, Preset, Settings, StructureFunction,
};
use lenslag_evolve::{Mutation, Topology};
use serde::de::{DeserializeOwned, IntoDeserializer};

use crate::failure::Failure;

const INPUT: &str = "Reading the input";
const KERNEL: &str = "Tuning the kernel method";
const OTHERS: &str = "Tuning the other methods";
const SEARCH: &str = "Tuning the search";

/// Parses one of `names` as the enum variant that is stored under it.
pub(crate) fn choice<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).try_map(|name| {
        T::deserialize(IntoDeserializer::<serde::de::value::Error>::into_deserializer(name))
    })
}

/// Parses the name of a method.
fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(
        [Method::AUTO]
            .into_iter()
            .chain(Method::all())
            .map(Method::name),
    )
    .try_map(|name| name.parse())
}

/// Parses a number of seconds.
pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| (0.1..=1e6).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds from 0.1 to 1000000")
}

#[derive(Args)]
pub(crate) struct Threads {
    /// Threads to use [default: all the cores that the process may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

impl Threads {
    pub fn count(&self) -> usize {
        self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        )
    }

    pub fn pool(&self) -> Result<rayon::ThreadPool, Failure> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.count())
            .stack_size(8 << 20)
            .build();
        pool.map_err(|error| {
            Failure::other(format!(
                "cannot start {} threads: {error}; lower --threads",
                self.count()
            ))
        })
    }
}

#[derive(Args)]
pub(crate) struct InputFlags {
    /// Which column is which, by name or number: time=MJD,error=sigma or A=2:3,B=4:5
    #[arg(long, value_name = "ROLE=COLUMN,...", help_heading = INPUT)]
    columns: Option<Columns>,
    /// What the values are, where the file does not say
    #[arg(long, value_parser = choice::<Unit>(&["mag", "flux"]), help_heading = INPUT)]
    unit: Option<Unit>,
    /// For Rubin's tables: groups objects into lenses, by the columns lens, image and object
    #[arg(long, value_name = "MAP.csv", help_heading = INPUT)]
    lenses: Option<PathBuf>,
    /// For Rubin's ForcedSource: the Visit or CcdVisit table, which has the times
    #[arg(long, value_name = "FILE", help_heading = INPUT)]
    visits: Option<PathBuf>,
    /// Delays to search for single lenses and pairs, in the columns lens, from, to, min and max; the rest use --delay
    #[arg(long, value_name = "FILE.csv")]
    ranges: Option<PathBuf>,
    /// Drop points whose error bar is not positive, in place of refusing their lens
    #[arg(long, help_heading = INPUT)]
    drop_invalid: bool,
}

impl InputFlags {
    /// The flags as they could be given again.
    pub fn flags(&self) -> Vec<String> {
        let path = |flag: &str, path: &Option<PathBuf>| {
            path.as_ref()
                .map(|path| format!("--{flag}={}", path.display()))
        };
        let flags = [
            self.columns
                .as_ref()
                .map(|columns| format!("--columns={columns}")),
            self.unit.map(|unit| {
                if unit == Unit::Flux {
                    "--unit=flux"
                } else {
                    "--unit=mag"
                }
                .into()
            }),
            path("lenses", &self.lenses),
            path("visits", &self.visits),
            path("ranges", &self.ranges),
            self.drop_invalid.then(|| "--drop-invalid".into()),
        ];
        flags.into_iter().flatten().collect()
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            columns: self.columns.clone().unwrap_or_default(),
            unit: self.unit,
            drop_invalid: self.drop_invalid,
            lenses: self.lenses.clone(),
            visits: self.visits.clone(),
            ranges: self.ranges.clone(),
            ..ReadOptions::default()
        }
    }
}

/// Reads the inputs, and logs what was left out or guessed.
pub(crate) fn read(paths: &[PathBuf], options: &ReadOptions) -> Result<Catalogue, Failure> {
    let catalogue = lenslag_curves::read(paths, options).map_err(Failure::usage)?;
    catalogue
        .warnings()
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    Ok(catalogue)
}

/// The settings of `fit`, `batch` and `coordinator`.
#[derive(Args)]
pub(crate) struct FitFlags {
    /// Delays to search, in days; negative ones are allowed [default: from the sampling]
    #[arg(long, value_name = "MIN:MAX", allow_hyphen_values = true)]
    delay: Option<Bounds<f64>>,
    /// The images to use, in this order [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',', action = ArgAction::Set)]
    images: Vec<String>,
    /// The bands to use [default: all]
    #[arg(long, value_name = "BAND,...", value_delimiter = ',', action = ArgAction::Set)]
    band: Vec<String>,
    /// How to measure; a comma list runs each, and auto,kernel checks every lens
    #[arg(long, value_delimiter = ',', action = ArgAction::Set, default_value = "auto", value_parser = method())]
    method: Vec<Method>,
    /// The probability that a delay needs to be `ok`
    #[arg(long, value_name = "P", default_value_t = Settings::default().min_probability)]
    min_probability: f64,
    /// The effective number of posterior draws to reach [default: 200; more with --samples or a higher --min-probability]
    #[arg(long, value_name = "N")]
    draws: Option<usize>,
    #[command(flatten)]
    pub threads: Threads,
    /// A TOML file of settings, each named as its flag; flags win over it
    #[arg(long, value_name = "FILE.toml")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub input: InputFlags,

    /// The paper to the letter: the kernel method, one island, 300 x 50, exact CV, no early stop
    #[arg(long, value_parser = choice::<Preset>(&["paper"]), help_heading = KERNEL)]
    preset: Option<Preset>,
    /// The paper's M: magnitudes by which the second image is brighter, or the ratio of its flux.
    /// A number also turns microlensing off
    #[arg(long, value_name = "fit|evolve|NUMBER", default_value = "fit", allow_hyphen_values = true, help_heading = KERNEL)]
    offset: Offset,
    /// The paper's folds and SVD, whose cost grows with the cube of the epochs [default: a linear form]
    #[arg(long, value_parser = choice::<Cv>(&["fast", "exact"]), help_heading = KERNEL)]
    cv: Option<Cv>,
    /// Minimise the cross-validated error, or the paper's likelihood Q
    #[arg(long, default_value = "cv", value_parser = choice::<Fitness>(&["cv", "q"]), help_heading = KERNEL)]
    fitness: Fitness,
    /// Bounds of the paper's k [default: 1:15]
    #[arg(long, value_name = "MIN:MAX", help_heading = KERNEL)]
    kernel_neighbours: Option<Bounds<usize>>,
    /// Bounds of the paper's theta; implies --cv fast [default: 1 to the number of epochs]
    #[arg(long, value_name = "MIN:MAX", help_heading = KERNEL)]
    retained_rank: Option<Bounds<usize>>,

    /// What searches the kernel method's genes
    #[arg(long, default_value = "mixed", value_parser = choice::<Optimiser>(&["mixed", "real", "real-floored", "es", "grid"]), help_heading = KERNEL)]
    optimiser: Optimiser,

    /// kv: choose the delay by the paper's Q, or by the plain squared error
    #[arg(long, default_value = "q", value_parser = choice::<KvLoss>(&["q", "mse"]), help_heading = OTHERS)]
    kv_loss: KvLoss,
    /// d42: how far apart two points may be and still be compared [default: five cadences]
    #[arg(long, value_name = "DAYS", help_heading = OTHERS)]
    decorrelation_length: Option<f64>,
    /// prh: half the mean square change in t days is AMPLITUDE * t^EXPONENT [default: from the first image]
    #[arg(long, value_name = "AMPLITUDE:EXPONENT", help_heading = OTHERS)]
    structure_function: Option<StructureFunction>,

    /// The seed of every random choice
    #[arg(long, default_value_t = Settings::default().seed, help_heading = SEARCH)]
    seed: u64,
    /// Populations that evolve apart [default: 4]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    islands: Option<usize>,
    /// Individuals on each island [default: by method]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    population: Option<usize>,
    /// The most generations; a search that has converged stops sooner [default: by method]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    generations: Option<usize>,
    /// Generations between two migrations [default: by method]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    migrate_every: Option<usize>,
    /// Individuals that an island sends along each link [default: 1]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    migrants: Option<usize>,
    /// The links between islands
    #[arg(long, default_value = "ring", value_parser = choice::<Topology>(&["ring", "complete", "none"]), help_heading = SEARCH)]
    topology: Topology,
    /// The mutation of real genes
    #[arg(long, default_value = "mutbga", value_parser = choice::<Mutation>(&["mutbga", "gaussian"]), help_heading = SEARCH)]
    mutation: Mutation,
}

impl FitFlags {
    pub fn settings(&self, keep_samples: bool) -> Result<Settings, Failure> {
        let settings = Settings {
            method: self.method.clone(),
            delay: self.delay,
            images: self.images.clone(),
            band: self.band.clone(),
            seed: self.seed,
            preset: self.preset,
            offset: self.offset,
            cv: self.cv,
            fitness: self.fitness,
            kernel_neighbours: self.kernel_neighbours,
            retained_rank: self.retained_rank,
            optimiser: self.optimiser,
            kv_loss: self.kv_loss,
            decorrelation_length: self.decorrelation_length,
            structure_function: self.structure_function,
            islands: self.islands,
            population: self.population,
            generations: self.generations,
            migrate_every: self.migrate_every,
            migrants: self.migrants,
            topology: self.topology,
            mutation: self.mutation,
            draws: self.draws,
            min_probability: self.min_probability,
            keep_samples,
        };
        settings.check().map_err(Failure::usage)?;
        Ok(settings)
    }
}
