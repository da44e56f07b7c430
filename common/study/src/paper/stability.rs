//! The paper's tables of ten runs on one real lens.

use lenslag_delay::{Fit, Method, Offset, Optimiser, Settings};

use super::table::Table;
use super::{Data, Design};

/// Each run's name and settings. `user` gives the range, the images and the offset.
pub fn stability_runs(design: Design, user: &Settings) -> Vec<(String, Settings)> {
    let paper = design.ea(Data::Ds5);
    let cv = if design.quick { paper.cv } else { user.cv };
    let ea = Settings {
        method: vec![Method::KERNEL],
        preset: paper.preset,
        population: paper.population,
        generations: paper.generations,
        cv,
        ..user.clone()
    };
    let all_real = Settings {
        optimiser: Optimiser::Real,
        offset: Offset::Evolve,
        ..ea.clone()
    };
    // The paper allows its ES 15,000 evaluations.
    let es = Settings {
        optimiser: Optimiser::Es,
        generations: ea.generations.or(Some(98)),
        ..all_real.clone()
    };
    let kinds = [("mixed", ea, 10), ("real", all_real, 10), ("es", es, 1)];
    kinds
        .into_iter()
        .flat_map(|(name, settings, runs)| {
            (1..=runs).map(move |seed| {
                (
                    format!("{name}-{seed}"),
                    Settings {
                        seed,
                        ..settings.clone()
                    },
                )
            })
        })
        .collect()
}

/// The runs, as a table in Markdown.
pub fn stability(runs: &[(String, Fit)]) -> String {
    const PARAMETERS: [&str; 5] = [
        "delay",
        "offset",
        "retained_rank",
        "kernel_neighbours",
        "fitness",
    ];
    let note = "`mixed` is the paper's EA; `real` and `es` also evolve M. On its own 97 epochs of Q0957+561 the paper has 419.47 to 419.69 days, \
                with θ = 58 in all runs but one, and k = 3.";
    let mut table = Table::new(
        "Stability on the file given",
        note,
        "Run",
        ["Δ", "M", "θ", "k", "fitness", "converged at"],
    );
    for (name, model) in runs
        .iter()
        .filter_map(|(name, fit)| Some((name, fit.models.first()?)))
    {
        let number = |name: &&str| {
            model
                .parameters
                .get(*name)
                .and_then(|value| value.as_f64())
                .map(|number| (number as f32).to_string())
        };
        let converged = model
            .search
            .as_ref()
            .map(|search| search.converged_at.to_string());
        table.row(
            name,
            PARAMETERS
                .iter()
                .map(number)
                .chain([converged])
                .map(Option::unwrap_or_default),
        );
    }
    table.finish()
}
