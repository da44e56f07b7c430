//! What a user may choose about a fit.

mod choices;

use std::sync::LazyLock;

pub use choices::{
    Crosstalk, Cv, Fitness, KvLoss, Method, Offset, Optimiser, Preset, SourceChoice,
    StructureFunction,
};
use clap::{ArgAction, Parser};
pub use lenslag_curves::Source;
use lenslag_evolve::{Goal, Mutation, Plan, Scheme, Topology};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::numerics::bounds::Bounds;

const KERNEL: &str = "Tuning the kernel method";
const OTHERS: &str = "Tuning the other methods";
const SEARCH: &str = "Tuning the search";

/// Everything but the data that a result depends on. A field is the whole definition of a flag: its
/// help, its default, its key in `--config` and in a stored run, and its keyword in Python follow from it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Parser)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Settings {
    /// How to measure; a comma list runs each, and auto,kernel checks every lens
    #[arg(long, value_delimiter = ',', action = ArgAction::Set, default_value = "auto")]
    pub method: Vec<Method>,
    /// The kind of light curve; a supernova has only the method gp
    #[arg(long, default_value = "auto")]
    pub source: SourceChoice,
    /// Delays to search, in days; negative ones are allowed [default: from the sampling]
    #[arg(long, value_name = "MIN:MAX", allow_hyphen_values = true)]
    pub delay: Option<Bounds<f64>>,
    /// The images to use, in this order [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',', action = ArgAction::Set)]
    pub images: Vec<String>,
    /// The bands to use [default: all]
    #[arg(long, value_name = "BAND,...", value_delimiter = ',', action = ArgAction::Set)]
    pub band: Vec<String>,
    /// The seed of every random choice
    #[arg(long, default_value_t = 1, help_heading = SEARCH)]
    pub seed: u64,
    /// The paper to the letter: the kernel method, one island, 300 x 50, exact CV, no early stop
    #[arg(long, help_heading = KERNEL)]
    pub preset: Option<Preset>,
    /// The paper's M: magnitudes by which the second image is brighter, or the ratio of its flux.
    /// A number also turns microlensing off
    #[arg(long, value_name = "fit|evolve|NUMBER", default_value = "fit", allow_hyphen_values = true, help_heading = KERNEL)]
    pub offset: Offset,
    /// The paper's folds and SVD, whose cost grows with the cube of the epochs [default: a linear form]
    #[arg(long, help_heading = KERNEL)]
    pub cv: Option<Cv>,
    /// Minimise the cross-validated error, or the paper's likelihood Q
    #[arg(long, default_value = "cv", help_heading = KERNEL)]
    pub fitness: Fitness,
    /// Bounds of the paper's k [default: 1:15]
    #[arg(long, value_name = "MIN:MAX", help_heading = KERNEL)]
    pub kernel_neighbours: Option<Bounds<usize>>,
    /// Bounds of the paper's theta; implies --cv fast [default: 1 to the number of epochs]
    #[arg(long, value_name = "MIN:MAX", help_heading = KERNEL)]
    pub retained_rank: Option<Bounds<usize>>,
    /// What searches the kernel method's genes
    #[arg(long, default_value = "mixed", help_heading = KERNEL)]
    pub optimiser: Optimiser,
    /// kv: choose the delay by the paper's Q, or by the plain squared error
    #[arg(long, default_value = "q", help_heading = OTHERS)]
    pub kv_loss: KvLoss,
    /// d42: how far apart two points may be and still be compared [default: five cadences]
    #[arg(long, value_name = "DAYS", help_heading = OTHERS)]
    pub decorrelation_length: Option<f64>,
    /// prh: half the mean square change in t days is AMPLITUDE * t^EXPONENT [default: from the first image]
    #[arg(long, value_name = "AMPLITUDE:EXPONENT", help_heading = OTHERS)]
    pub structure_function: Option<StructureFunction>,
    /// Populations that evolve apart [default: 4]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    pub islands: Option<usize>,
    /// Individuals on each island [default: by method]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    pub population: Option<usize>,
    /// The most generations; a search that has converged stops sooner [default: by method]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    pub generations: Option<usize>,
    /// Generations between two migrations [default: by method]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    pub migrate_every: Option<usize>,
    /// Individuals that an island sends along each link [default: 1]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    pub migrants: Option<usize>,
    /// The links between islands
    #[arg(long, default_value = "ring", help_heading = SEARCH)]
    pub topology: Topology,
    /// The mutation of real genes
    #[arg(long, default_value = "mutbga", help_heading = SEARCH)]
    pub mutation: Mutation,
    /// The effective number of posterior draws to reach [default: 200; more with --samples or a higher --min-probability]
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,
    /// The probability that a delay needs to be `ok`
    #[arg(long, value_name = "P", default_value_t = 0.95)]
    pub min_probability: f64,
    /// Whether a flux may hold light of the other images, as in a survey's catalogue
    #[arg(long, default_value = "auto")]
    pub crosstalk: Crosstalk,
    /// The images are known to show one source, as from spectra, so "no shared source" gets no weight
    #[arg(long)]
    pub confirmed: bool,
    /// Whether results keep every draw. Each command has a flag of its own for that.
    #[arg(skip)]
    pub keep_samples: bool,
}

impl Default for Settings {
    fn default() -> Self {
        static NO_FLAGS: LazyLock<Settings> = LazyLock::new(|| Settings::parse_from([""]));
        NO_FLAGS.clone()
    }
}

/// A setting that no lens could be fitted with.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("--{flag} {problem}")]
pub struct BadSetting {
    /// The flag's name.
    pub flag: &'static str,
    /// What is wrong, and what would be right.
    pub problem: String,
}

/// A method's own choice of search, where the user makes none.
pub(crate) struct SearchDefaults {
    pub population: usize,
    pub generations: usize,
    pub migrate_every: usize,
}

impl Settings {
    /// The effective draws that give an error bar to 5 %, which is enough for a catalogue.
    pub(crate) const CATALOGUE_DRAWS: usize = 200;
    /// The effective draws for a table of samples.
    pub const SAMPLE_DRAWS: usize = 2000;
    const MOST_DRAWS: usize = 10_000;

    /// Checks what can be checked without a lens.
    pub fn check(&self) -> Result<(), BadSetting> {
        let require = |holds: bool, flag, problem: &str| {
            let problem = problem.into();
            holds.then_some(()).ok_or(BadSetting { flag, problem })
        };
        require(!self.method.is_empty(), "method", "names no method")?;
        require(
            self.images.len() != 1,
            "images",
            "needs two images or more, as in A,B",
        )?;
        if let Some(range) = self.delay {
            require(
                range.min.abs() <= 1e7 && range.max.abs() <= 1e7,
                "delay",
                "needs numbers of days below 1e7",
            )?;
            require(
                range.width() >= 1e-6,
                "delay",
                &format!("{range} is an empty range; MIN must be below MAX"),
            )?;
        }
        if let Offset::Given(offset) = self.offset {
            require(offset.abs() < 1e30, "offset", "needs a finite number")?;
        }
        for (flag, bounds) in [
            ("kernel-neighbours", self.kernel_neighbours),
            ("retained-rank", self.retained_rank),
        ] {
            require(
                bounds.is_none_or(|bounds| 1 <= bounds.min && bounds.min <= bounds.max),
                flag,
                "needs 1 <= MIN <= MAX",
            )?;
        }
        let is_sound = |function: StructureFunction| {
            (1e-30..1e30).contains(&function.amplitude)
                && function.exponent > 0.0
                && function.exponent < 2.0
        };
        require(
            self.structure_function.is_none_or(is_sound),
            "structure-function",
            "needs a positive amplitude, and an exponent between 0 and 2",
        )?;
        require(
            self.decorrelation_length
                .is_none_or(|days| days > 0.0 && days <= 1e7),
            "decorrelation-length",
            "needs a positive number of days",
        )?;
        require(
            self.optimiser != Optimiser::Grid || self.offset != Offset::Evolve,
            "offset",
            "evolve needs an optimiser that evolves, not the grid",
        )?;
        require(
            (0.0..=1.0).contains(&self.min_probability),
            "min-probability",
            "must be from 0 to 1",
        )?;
        require(
            !self.keep_samples || self.methods().contains(&Method::GP),
            "method",
            "must include gp, the only method that draws samples",
        )?;
        if self.source == SourceChoice::Supernova {
            let only = "--source supernova has only the method gp";
            require(
                self.preset.is_none(),
                "preset",
                &format!("is for quasars; {only}"),
            )?;
            require(
                self.methods() == [Method::GP],
                "method",
                &format!("must be auto or gp; {only}"),
            )?;
            require(
                self.offset == Offset::Fit,
                "offset",
                "is for quasars; --source supernova always fits the ratios of the fluxes",
            )?;
        }
        let counts = [
            ("draws", self.draws, 10, Self::MOST_DRAWS),
            ("islands", self.islands, 1, 256),
            ("population", self.population, 2, 10_000),
            ("generations", self.generations, 0, 10_000),
            ("migrate-every", self.migrate_every, 1, 10_000),
            (
                "migrants",
                self.migrants,
                0,
                self.population.map_or(15, |size| size.saturating_sub(1)),
            ),
        ];
        for (flag, count, least, most) in counts {
            require(
                count.is_none_or(|count| (least..=most).contains(&count)),
                flag,
                &format!("must be from {least} to {most}"),
            )?;
        }
        Ok(())
    }

    /// Each flag on which two settings differ, with its two values as the command line spells them.
    /// One that is left to the method is empty.
    pub fn differences(&self, other: &Self) -> Vec<(String, [String; 2])> {
        fn spelled(value: &Value) -> String {
            match value {
                Value::Null => String::new(),
                Value::String(text) => text.clone(),
                Value::Array(items) => items.iter().map(spelled).collect::<Vec<_>>().join(","),
                _ => value.to_string(),
            }
        }
        let (Value::Object(mine), theirs) = (json!(self), json!(other)) else {
            return Vec::new();
        };
        mine.iter()
            .filter(|&(flag, value)| theirs[flag] != *value)
            .map(|(flag, value)| (flag.clone(), [value, &theirs[flag]].map(spelled)))
            .collect()
    }

    /// The methods that answer for the entries of `--method`, each once.
    pub fn methods(&self) -> Vec<Method> {
        let mut methods = Vec::new();
        for &entry in &self.method {
            let method = match entry {
                Method::AUTO if self.is_paper() => Method::KERNEL,
                Method::AUTO => Method::GP,
                other => other,
            };
            if !methods.contains(&method) {
                methods.push(method);
            }
        }
        methods
    }

    /// Whether the answer is to be checked by a second method, where that is quick.
    pub(crate) fn wants_check(&self) -> bool {
        self.method.contains(&Method::AUTO)
            && !self.is_paper()
            && self.source != SourceChoice::Supernova
    }

    pub(crate) fn is_paper(&self) -> bool {
        self.preset == Some(Preset::Paper)
    }

    pub(crate) fn cv(&self) -> Cv {
        self.cv
            .unwrap_or(if self.is_paper() { Cv::Exact } else { Cv::Fast })
    }

    /// The effective number of draws to reach. Unless it is given, some of them would lie outside a
    /// peak that only just has `--min-probability`.
    pub fn draws(&self) -> usize {
        const OUTSIDE: f64 = 10.0;
        let needed = (OUTSIDE / (1.0 - self.min_probability)).round() as usize;
        self.draws
            .unwrap_or(needed.clamp(Self::CATALOGUE_DRAWS, Self::MOST_DRAWS))
    }

    /// The effective draws that do where the status is plain. No rival's share must then be counted closely, and half of the
    /// usual draws give the delay to a tenth of its error bar.
    pub(crate) fn least_draws(&self) -> usize {
        self.draws.unwrap_or(self.draws() / 2)
    }

    pub(crate) fn plan(&self, defaults: &SearchDefaults, goal: Goal) -> Plan {
        let paper = self.is_paper();
        let population = self
            .population
            .unwrap_or(if paper { 300 } else { defaults.population });
        Plan {
            islands: self.islands.unwrap_or(if paper { 1 } else { 4 }),
            population,
            generations: self
                .generations
                .unwrap_or(if paper { 50 } else { defaults.generations }),
            migrate_every: self.migrate_every.unwrap_or(defaults.migrate_every),
            migrants: self.migrants.unwrap_or(1),
            topology: self.topology,
            mutation: self.mutation,
            surveys: false,
            scheme: Scheme::Mixed,
            goal,
        }
    }
}
