//! The model at the delays that were reported.

use super::cut::Cut;
use super::look::Extension;
use super::polish::{Effort, polish};
use super::scene::{Group, Scene};
use super::smoother::smooth;
use crate::Delay;
use crate::picture::{Picture, Scan, Trace};
use crate::profile::Profile;

/// The fitness as one image slides against the rest, above that of the group's best fit.
fn scan(scene: &Scene, group: &Group, [from, to]: [usize; 2]) -> Option<Scan> {
    let (best, slider) = (
        group.best(),
        Cut {
            scene,
            group,
            moves: group.images.iter().map(|&image| image == to).collect(),
        },
    );
    let (
        now,
        Profile {
            mut delays,
            mut costs,
        },
    ) = (
        group.delay(best, to)? - group.delay(best, from)?,
        slider.scan(best),
    );
    // The grid may step over a narrow peak.
    let place = delays.partition_point(|&shift| shift < 0.0);
    delays.insert(place, 0.0);
    costs.insert(place, best.fitness);
    let profile = Profile {
        delays: delays.iter().map(|shift| now + shift).collect(),
        costs: costs.iter().map(|cost| cost - best.fitness).collect(),
    };
    Some(Scan::new(
        [from, to].map(|image| &scene.subject.curves[image]),
        "−log posterior, above the best",
        profile,
    ))
}

pub(super) fn draw(
    scene: &Scene,
    group: &Group,
    outsiders: &[Extension],
    reported: &[Delay],
) -> Option<Picture> {
    let (name, first) = (
        |image: usize| &scene.subject.curves[image].name,
        group.images[0],
    );
    let delay_of = |image: usize| {
        reported
            .iter()
            .find(|delay| (&delay.from, &delay.to) == (name(first), name(image)))?
            .delay
    };
    let delays = group.images[1..]
        .iter()
        .map(|&image| delay_of(image))
        .collect::<Option<Vec<f64>>>()?;
    let mut starts = group.fits.clone();
    starts.truncate(4);
    starts
        .iter_mut()
        .for_each(|start| start.reals[group.panel.genes.delays()].copy_from_slice(&delays));
    // With no probe, the delays stay where they are.
    let group = Group {
        fits: polish(
            &group.panel,
            starts,
            Effort {
                delay_probe: 0.0,
                ..scene.effort()
            },
        ),
        ..group.clone()
    };
    let (dots, source) = smooth(&group.panel, group.best());
    let trace = |((&image, delay), dots)| Trace {
        name: name(image).clone(),
        delay,
        dots,
    };
    let members = group.images[1..]
        .iter()
        .map(|&image| scan(scene, &group, [first, image]));
    Some(Picture {
        traces: group
            .images
            .iter()
            .zip([0.0].into_iter().chain(delays))
            .zip(dots)
            .map(trace)
            .collect(),
        source,
        scans: members
            .chain(
                outsiders
                    .iter()
                    .map(|outsider| scan(scene, &outsider.group, [first, outsider.image])),
            )
            .flatten()
            .collect(),
    })
}
