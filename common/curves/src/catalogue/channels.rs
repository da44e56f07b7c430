//! From the labels that a lens's points were filed under to its channels.

use crate::{Channel, Image};

/// `labels` has the band, the telescope and the setup of each channel that the points refer to. A setup becomes part of the
/// telescope's name, unless every image has only one in that band and telescope. It then tells nothing apart.
pub(super) fn channels(labels: &[[&str; 3]], images: &[Image]) -> Vec<Channel> {
    let used = |image: &Image| {
        let mut used = vec![false; labels.len()];
        image
            .points
            .iter()
            .for_each(|point| used[point.channel] = true);
        used
    };
    let used: Vec<Vec<bool>> = images.iter().map(used).collect();
    let channel = |own: &[&str; 3]| {
        let setups = |used: &Vec<bool>| {
            labels
                .iter()
                .zip(used)
                .filter(|(other, used)| **used && other[..2] == own[..2])
                .count()
        };
        let telescope = if used.iter().any(|used| setups(used) > 1) {
            format!("{}{}", own[1], own[2]).trim_start().into()
        } else {
            own[1].into()
        };
        Channel {
            band: own[0].into(),
            telescope,
        }
    };
    labels.iter().map(channel).collect()
}
