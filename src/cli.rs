//! The commands, and their help.

use clap::{Parser, Subcommand};

use crate::commands;
use crate::flags::FitFlags;
use crate::logging::LogFlags;

/// Time delays between the images of lensed quasars and supernovae, from noisy, irregular light curves.
///
/// A delay is the number of days by which image `to` trails image `from`.
#[derive(Parser)]
#[command(
    name = "lenslag",
    version,
    args_override_self = true,
    max_term_width = 100,
    after_help = "\
Examples:
  lenslag fit curves.csv                    one lens, with no guess at its delay
  lenslag batch curves/ --out run           a catalogue, into run/results.csv

Exit codes: 0 done, 1 failure, 2 bad usage or input."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub logging: LogFlags,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Measure the delays of one lens
    #[command(after_help = "\
Examples:
  lenslag fit curves.csv --report lens.html
  lenslag fit curves.rdb --images A,B --delay=-100:100 --json
  lenslag fit lens_A.csv lens_B.csv --method gp,kernel")]
    Fit(commands::fit::Fit),
    /// Measure a catalogue on this machine; the same command resumes it
    #[command(after_help = "\
Examples:
  lenslag batch curves/ --out run
  lenslag batch newer-curves/ --out run --update
  lenslag batch table.parquet --out shards/3 --shard 3/10")]
    Batch(commands::catalogue::Batch),
    /// Measure a catalogue on workers; the same command resumes it
    #[command(after_help = "\
Examples:
  lenslag coordinator curves/ --out run
  lenslag coordinator curves/ --out run --listen 0.0.0.0:7400 --advertise head-node")]
    Coordinator(commands::catalogue::Coordinator),
    /// Work for a coordinator until its run is complete
    #[command(after_help = "Example:\n  lenslag worker --access run/access.json")]
    Worker(commands::worker::Worker),
    /// Show how far a run has come
    #[command(after_help = "\
Examples:
  lenslag status run
  lenslag status shards/* --json
  lenslag status run --results > so-far.csv")]
    Status(commands::status::Status),
    /// Join the runs of a job array
    #[command(after_help = "Example:\n  lenslag merge shards/* --out run")]
    Merge(commands::catalogue::Merge),
    /// Write DIR/report/index.html, and pages for its lenses
    #[command(after_help = "\
Examples:
  lenslag report run
  lenslag report run --status ambiguous --limit 50
  lenslag report run --lens J1004 --lens HE0435")]
    Report(commands::report::Report),
    /// Show how a file is understood
    #[command(after_help = "Example:\n  lenslag inspect curves.dat --columns time=1,A=2:3,B=4:5")]
    Inspect(commands::inspect::Inspect),
    /// Make light curves with known delays
    #[command(after_help = "Example:\n  lenslag simulate lsst --count 100 --out mock")]
    Simulate(commands::simulate::Simulate),
    /// Compare results with true delays
    #[command(after_help = "Example:\n  lenslag score run/results.csv --truth mock/truth.csv")]
    Score(commands::score::Score),
    /// Run the study of Cuevas-Tello et al. again; the same command resumes it
    #[command(after_help = "\
Examples:
  lenslag reproduce --out study --quick
  lenslag reproduce --out study --stability q0957.csv --delay 400:450 --offset 0.117")]
    Reproduce(commands::reproduce::Reproduce),
    /// Print a script of completions for a shell
    #[command(after_help = "Example:\n  source <(lenslag completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// The flags that a configuration file can hold, for the commands that take one.
    pub fn fit_flags(&mut self) -> Option<&mut FitFlags> {
        match self {
            Self::Fit(command) => Some(&mut command.flags),
            Self::Batch(command) => Some(&mut command.catalogue.flags),
            Self::Coordinator(command) => Some(&mut command.catalogue.flags),
            _ => None,
        }
    }
}
