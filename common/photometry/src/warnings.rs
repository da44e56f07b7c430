//! What a user should know of a lens's curves, before they are fitted as a quasar's.

use lenslag_curves::Lens;

use crate::exposures::Exposures;
use crate::outburst::is_one_outburst;
use crate::steady::steady_images;
use crate::terms::scatter::shared_scatter;
use crate::terms::steps::{split_at_steps, steps};

fn of_steps(lens: &Lens) -> Option<String> {
    let mut times: Vec<f64> = steps(lens).iter().flatten().map(|step| step.time).collect();
    times.sort_by(f64::total_cmp);
    let mut times: Vec<String> = times.iter().map(|time| format!("{time:.1}")).collect();
    times.dedup();
    (!times.is_empty()).then(|| format!("the fluxes of the images step together before time {}, as when a template changes; what follows gets an offset of its own", times.join(" and ")))
}

/// Each is a sentence with its remedy.
pub fn warnings(lens: &Lens) -> Vec<String> {
    if is_one_outburst(lens) {
        // The other warnings would take its rise for a flaw.
        return vec!["the curves brighten once and fade, as a supernova's do, and a quasar's model is too sure of such delays; leave `--source` out, or give `--source supernova`".into()];
    }
    let steady = steady_images(lens).into_iter();
    let steady = steady.map(|name| format!("image {name:?} does not vary, so it may be a comparison star; it is left out of the fit"));
    let (split, _) = split_at_steps(lens.clone());
    // With a seeing, the fit may explain the scatter. If not, its reason says the same.
    let scatter = shared_scatter(&Exposures::new(&split, &split)).filter(|_| !lens.has_seeing());
    scatter
        .into_iter()
        .chain(of_steps(lens))
        .chain(steady)
        .collect()
}
