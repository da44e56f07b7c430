//! The paper's tables, with its figures beside ours.

use std::collections::{BTreeMap, HashMap};

use super::design::{DS5_METHODS, PRH_METHODS, VARIANTS, WIENER_METHODS};
use super::table::{Table, beside, figure};
use super::{Data, Design, published};
use crate::stats::{Summary, paired_tests};
use lenslag_simulate::{Ds5, Prh, Wiener};

const SIGNIFICANCE: f64 = 0.05;
type Statistic = fn(&Summary) -> f64;
const STATISTICS: [(&str, Statistic); 5] = [
    ("MSE", |s| s.mse),
    ("AE", |s| s.absolute_error),
    ("mean", |s| s.mean),
    ("deviation", |s| s.deviation),
    ("p of the t-test", |s| s.p),
];
const TESTS: [&str; 3] = ["t", "sign", "signed-rank"];

/// The delay that each experiment found for each lens, whatever its status: the paper has none.
#[derive(Default)]
pub struct Estimates(BTreeMap<(Data, String), HashMap<String, f64>>);

impl Estimates {
    /// Adds the delays of one experiment, by lens.
    pub fn insert(
        &mut self,
        data: Data,
        name: &str,
        delays: impl IntoIterator<Item = (String, f64)>,
    ) {
        self.0
            .insert((data, name.into()), delays.into_iter().collect());
    }

    /// A fit that failed is NaN, and shows in every figure that it is part of.
    fn of(&self, data: Data, name: &str, lenses: impl Iterator<Item = String>) -> Vec<f64> {
        let delays = self.0.get(&(data, name.into()));
        lenses
            .map(|lens| {
                delays
                    .and_then(|delays| delays.get(&lens))
                    .copied()
                    .unwrap_or(f64::NAN)
            })
            .collect()
    }

    fn of_ds5(&self, name: &str, sets: &[Ds5]) -> Vec<f64> {
        self.of(Data::Ds5, name, sets.iter().map(|set| set.name()))
    }

    /// Each cell's estimates weigh as much as the whole cell does in the paper.
    pub(super) fn pooled<'a>(
        &self,
        name: &str,
        cells: impl Iterator<Item = &'a Vec<Ds5>>,
    ) -> Summary {
        let weighted = |cell: &Vec<Ds5>| {
            self.of_ds5(name, cell)
                .into_iter()
                .map(|delay| (delay, cell[0].draws() as f64 / cell.len() as f64))
                .collect::<Vec<_>>()
        };
        Summary::weighted(&cells.flat_map(weighted).collect::<Vec<_>>(), Ds5::DELAY)
    }
}

/// The sets of each function, noise level and gap size.
pub(super) fn cells(design: Design) -> Vec<Vec<Ds5>> {
    design
        .ds5(Data::Ds5)
        .collect::<Vec<_>>()
        .chunk_by(|a, b| b.draw > a.draw)
        .map(Vec::from)
        .collect()
}

fn large_scale(design: Design, estimates: &Estimates) -> String {
    let cells = cells(design);
    let at_noise = |noise| cells.iter().filter(move |cell| cell[0].noise == noise);
    let noises = || Ds5::NOISE.map(|noise| format!("{noise} %"));
    let note = format!(
        "{} of the 38,505 sets, each weighted by the number that it stands for.",
        cells.iter().map(Vec::len).sum::<usize>()
    );
    let mut all = Table::new("Large-scale data", &note, "Statistic", DS5_METHODS);
    let summaries = DS5_METHODS.map(|name| estimates.pooled(name, cells.iter()));
    for ((label, statistic), theirs) in STATISTICS.iter().zip(published::DS5) {
        all.row(
            label,
            summaries
                .iter()
                .enumerate()
                .map(|(method, summary)| beside(statistic(summary), theirs.get(method).copied())),
        );
    }
    all.row(
        "95 % interval",
        summaries.map(|summary| summary.interval.map(figure).join(" to ")),
    );

    let mut by_noise = Table::new(
        "Large-scale data by noise level",
        "Over all functions and gap sizes.",
        "Method",
        noises(),
    );
    for name in DS5_METHODS {
        let theirs = published::BY_NOISE.iter().find(|(other, _)| *other == name);
        for (index, (label, statistic)) in STATISTICS[..4].iter().enumerate() {
            let cell = |noise| {
                beside(
                    statistic(&estimates.pooled(name, at_noise(noise))),
                    theirs.map(|(_, figures)| figures[index][noise]),
                )
            };
            by_noise.row(&format!("{name}, {label}"), (0..4).map(cell));
        }
    }

    let count = |title: &str, theirs: [[f64; 4]; 5], holds: fn(Summary) -> bool| {
        let note = "Cells of one function and gap size, of 30 in the full study. Fewer sets in a cell make a bias harder to see, and the count higher.";
        let mut table = Table::new(title, note, "Method", noises());
        for (method, name) in DS5_METHODS.into_iter().enumerate() {
            let count = |noise| {
                at_noise(noise)
                    .filter(|cell| holds(Summary::of(&estimates.of_ds5(name, cell), Ds5::DELAY)))
                    .count() as f64
            };
            table.row(
                name,
                (0..4).map(|noise| {
                    beside(
                        count(noise),
                        theirs.get(method).map(|figures| figures[noise]),
                    )
                }),
            );
        }
        table.finish()
    };
    let t_tests = count(
        "Cells where the t-test keeps the true delay",
        published::T_TESTS,
        |summary| summary.p >= SIGNIFICANCE,
    );
    let intervals = count(
        "Cells whose 95 % interval holds the true delay",
        published::INTERVALS,
        |summary| (summary.interval[0]..=summary.interval[1]).contains(&Ds5::DELAY),
    );

    let columns = TESTS
        .iter()
        .flat_map(|test| ["first", "second"].map(|winner| format!("{test}: {winner}")));
    let mut paired = Table::new(
        "Paired tests on the large-scale data",
        "Cells where two methods differ at p < 0.05, by which has the lower MSE.",
        "Methods",
        columns,
    );
    for (names, theirs) in published::PAIRED
        .map(|(names, theirs)| (names, Some(theirs)))
        .into_iter()
        .chain([(["ea", "gp"], None)])
    {
        let mut wins = [0.0; 6];
        for [first, second] in cells
            .iter()
            .map(|cell| names.map(|name| estimates.of_ds5(name, cell)))
        {
            let winner = usize::from(
                Summary::of(&second, Ds5::DELAY).mse < Summary::of(&first, Ds5::DELAY).mse,
            );
            paired_tests(&first, &second)
                .into_iter()
                .enumerate()
                .for_each(|(test, p)| wins[2 * test + winner] += f64::from(p < SIGNIFICANCE));
        }
        paired.row(
            &names.join(", "),
            wins.into_iter()
                .enumerate()
                .map(|(column, wins)| beside(wins, theirs.map(|figures| figures[column]))),
        );
    }
    [
        all.finish(),
        by_noise.finish(),
        t_tests,
        intervals,
        paired.finish(),
    ]
    .concat()
}

/// One column of the PRH or Wiener tables: its heading, its truth, and where its lenses are.
struct Group {
    heading: String,
    truth: f64,
    data: Data,
    lenses: Vec<String>,
}

fn by_group<const N: usize>(
    title: &str,
    groups: [Group; N],
    methods: &[&str],
    estimates: &Estimates,
    theirs: &[[[f64; N]; 5]],
    their_tests: &[[[f64; N]; 3]],
) -> String {
    let delays =
        |name: &str, group: &Group| estimates.of(group.data, name, group.lenses.iter().cloned());
    let note = format!("{} sets in each column.", groups[0].lenses.len());
    let mut table = Table::new(
        title,
        &note,
        "Method",
        groups.iter().map(|group| &group.heading),
    );
    for (method, name) in methods.iter().enumerate() {
        let summaries = groups
            .each_ref()
            .map(|group| Summary::of(&delays(name, group), group.truth));
        for (index, (label, statistic)) in STATISTICS.iter().enumerate() {
            table.row(
                &format!("{name}, {label}"),
                (0..N).map(|column| {
                    beside(
                        statistic(&summaries[column]),
                        theirs.get(method).map(|figures| figures[index][column]),
                    )
                }),
            );
        }
        table.row(
            &format!("{name}, t"),
            summaries.map(|summary| figure(summary.t)),
        );
        table.row(
            &format!("{name}, 95 % interval"),
            summaries.map(|summary| summary.interval.map(figure).join(" to ")),
        );
    }
    for (method, name) in methods
        .iter()
        .enumerate()
        .filter(|(_, name)| **name != "ea")
    {
        let ps = groups
            .each_ref()
            .map(|group| paired_tests(&delays(name, group), &delays("ea", group)));
        for (index, test) in TESTS.iter().enumerate() {
            let cell = |column: usize| {
                beside(
                    ps[column][index],
                    their_tests
                        .get(method)
                        .map(|figures| figures[index][column]),
                )
            };
            table.row(
                &format!("{name} against ea, p of the {test} test"),
                (0..N).map(cell),
            );
        }
    }
    table.finish()
}

fn side_experiments(design: Design, estimates: &Estimates) -> String {
    let delays = |name, noise: Option<usize>| {
        estimates.of(
            Data::Side,
            name,
            design
                .ds5(Data::Side)
                .filter(|set| noise.is_none_or(|noise| set.noise == noise))
                .map(Ds5::name),
        )
    };
    let squares = |name| {
        delays(name, None)
            .into_iter()
            .map(|delay| (delay - Ds5::DELAY).powi(2))
            .collect::<Vec<_>>()
    };
    let note = format!(
        "On {} noisy large-scale sets. p is the signed-rank test of the squared errors against the first row's.",
        squares("ea").len()
    );
    let mut table = Table::new(
        "Side experiments",
        &note,
        "Variant",
        ["MSE at 0.036 %", "at 0.106 %", "at 0.466 %", "AE", "p"],
    );
    for (name, label) in VARIANTS {
        let by_noise = (1..4).map(|noise| Summary::of(&delays(name, Some(noise)), Ds5::DELAY).mse);
        let overall = [
            Summary::of(&delays(name, None), Ds5::DELAY).absolute_error,
            paired_tests(&squares(name), &squares("ea"))[2],
        ];
        table.row(label, by_noise.chain(overall).map(figure));
    }
    table.finish()
}

/// Every table that rests on the simulated catalogues, in Markdown.
pub fn tables(design: Design, estimates: &Estimates) -> String {
    let prh = Prh::DELAYS.map(|delay| Group {
        heading: format!("{delay} days"),
        truth: delay.into(),
        data: Data::Prh(delay),
        lenses: design.prh(delay).map(Prh::name).collect(),
    });
    let wiener = [0, 1, 2].map(|noise| Group {
        heading: format!("noise {}", Wiener::NOISE[noise]),
        truth: Wiener::DELAY,
        data: Data::Wiener,
        lenses: design
            .wiener()
            .filter(|set| set.noise == noise)
            .map(Wiener::name)
            .collect(),
    });
    let preface = "# The paper's study, run again\n\nThe published figures are in brackets. `ea` is the paper's search with fast cross-validation, \
                   `prh` is SF+ and `prh-given` is SF*.\n\n";
    [
        preface.into(),
        if design.quick {
            "**This is a quick run: its samples and populations are too small to test a claim.**\n\n"
        } else {
            ""
        }
        .into(),
        large_scale(design, estimates),
        by_group("PRH data", prh, &PRH_METHODS, estimates, &published::PRH, &published::PRH_PAIRED),
        by_group(
            "Wiener data",
            wiener,
            &WIENER_METHODS,
            estimates,
            &published::WIENER,
            &published::WIENER_PAIRED,
        ),
        side_experiments(design, estimates),
    ]
    .concat()
}
