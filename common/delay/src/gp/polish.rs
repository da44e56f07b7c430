//! Newton steps on the real genes, for several candidates at once so that the lanes stay full.

use lenslag_evolve::{Individual, Problem};

use super::panel::Panel;

/// Multiples of the Newton step that are tried.
const STRIDES: [f64; 4] = [0.3, 0.6, 1.0, 1.7];
const MOST_STEPS: usize = 14;
/// The first probe of a gene that is a logarithm.
const FIRST_PROBE: f64 = 0.2;

/// Evidence above this leaves no doubt that the images show one source.
pub(super) const PLAIN_EVIDENCE: f64 = 15.0;

/// How hard to try.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The first probe of a delay, in days.
    pub delay_probe: f64,
    /// Stop once a step gains less than this.
    pub tolerance: f64,
    /// Give up on a candidate that cannot be expected to come within this of the best.
    pub margin: f64,
    /// The fitness of the best, if it is not among the candidates.
    pub to_beat: f64,
    /// The fitness that the images have with a source each. See [`polish`].
    pub apart: f64,
}

struct Climber {
    best: Individual,
    /// The genes that matter, each with the size of its probe.
    probes: Vec<(usize, f64)>,
    last_gain: f64,
}

/// Moves each candidate to the bottom of its basin. Returns them best first.
///
/// At a wrong delay, polishing only adds microlensing until the images fit about as well as they do
/// apart. Once the lead is far better than that, candidates that are worse than that are left alone.
pub(super) fn polish(
    panel: &Panel,
    mut candidates: Vec<Individual>,
    effort: Effort,
) -> Vec<Individual> {
    candidates
        .iter_mut()
        .for_each(|candidate| panel.clamp(candidate));
    panel.evaluate(&mut candidates);
    let climber = |best: Individual| {
        let matters = |gene: &usize| panel.genes.matters(&best, *gene);
        let probe = |gene| {
            (
                gene,
                if panel.genes.delays().contains(&gene) {
                    effort.delay_probe
                } else {
                    FIRST_PROBE
                },
            )
        };
        Climber {
            probes: (0..best.reals.len()).filter(matters).map(probe).collect(),
            last_gain: f64::INFINITY,
            best,
        }
    };
    let mut climbers: Vec<Climber> = candidates.into_iter().map(climber).collect();
    for _ in 0..MOST_STEPS {
        let lead = climbers
            .iter()
            .map(|climber| climber.best.fitness)
            .fold(effort.to_beat, f64::min);
        let bar = if effort.apart - lead > PLAIN_EVIDENCE {
            effort.apart
        } else {
            f64::INFINITY
        };
        let is_active = |climber: &&mut Climber| {
            let Climber {
                best, last_gain, ..
            } = &**climber;
            best.fitness < bar
                && *last_gain > effort.tolerance
                && best.fitness - 2.0 * last_gain < lead + effort.margin
        };
        let mut active: Vec<&mut Climber> = climbers.iter_mut().filter(is_active).collect();
        let mut probes: Vec<Individual> = active
            .iter()
            .flat_map(|climber| climber.probe(panel))
            .collect();
        panel.evaluate(&mut probes);
        let (mut rest, mut strides) = (&probes[..], Vec::new());
        let mut own_probes = Vec::new();
        for climber in &mut active {
            let own;
            (own, rest) = rest.split_at(2 * climber.probes.len());
            strides.extend(climber.stride(panel, own));
            own_probes.push(own);
        }
        panel.evaluate(&mut strides);
        for ((climber, probes), strides) in active
            .iter_mut()
            .zip(own_probes)
            .zip(strides.chunks(STRIDES.len()))
        {
            let found = probes
                .iter()
                .chain(strides)
                .min_by(|a, b| a.fitness.total_cmp(&b.fitness));
            climber.last_gain = found.map_or(0.0, |found| climber.best.fitness - found.fitness);
            if let Some(found) = found.filter(|_| climber.last_gain > 0.0) {
                climber.best.clone_from(found);
            }
        }
    }
    let mut polished: Vec<Individual> = climbers.into_iter().map(|climber| climber.best).collect();
    polished.sort_by(|a, b| a.fitness.total_cmp(&b.fitness));
    polished
}

impl Climber {
    /// A step down and a step up in each gene.
    fn probe<'a>(&'a self, panel: &'a Panel) -> impl Iterator<Item = Individual> + 'a {
        self.probes
            .iter()
            .flat_map(|&(gene, size)| [(gene, -size), (gene, size)])
            .map(|(gene, step)| {
                let mut moved = self.best.clone();
                moved.reals[gene] += step;
                panel.clamp(&mut moved);
                moved
            })
    }

    /// Points along the step that a parabola in each gene suggests. Also fits each probe to its
    /// gene's width: the likelihood of a delay is rough on any finer scale.
    fn stride(&mut self, panel: &Panel, probed: &[Individual]) -> [Individual; STRIDES.len()] {
        let mut step = vec![0.0; self.best.reals.len()];
        for ((gene, size), sides) in self.probes.iter_mut().zip(probed.chunks(2)) {
            let [below, above] = [0, 1].map(|side| sides[side].fitness - self.best.fitness);
            let (slope, bend) = (0.5 * (above - below), above + below);
            let longest = if panel.genes.delays().contains(gene) {
                3.0 * *size
            } else {
                1.2
            };
            if slope.is_finite() && slope != 0.0 {
                step[*gene] = (-slope / bend.max(1e-9) * *size).clamp(-longest, longest);
            }
            let width = *size / bend.max(1e-9).sqrt();
            *size = (1.5 * width)
                .max(0.3 * step[*gene].abs())
                .clamp(0.25 * *size, (2.0 * *size).min(0.5 * longest));
        }
        STRIDES.map(|stride| {
            let mut moved = self.best.clone();
            moved
                .reals
                .iter_mut()
                .zip(&step)
                .for_each(|(gene, step)| *gene += stride * step);
            panel.clamp(&mut moved);
            moved
        })
    }
}
