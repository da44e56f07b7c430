//! From the labels that a lens's points were filed under to its channels.

use lenslag_curves::{Channel, Image};

use crate::Fault;
use crate::table::excerpt;

/// What tells the points of one image apart.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct ChannelLabels {
    pub band: String,
    pub telescope: String,
    /// The camera, field or the like, each after a blank.
    pub setup: String,
    /// That of the magnitudes or the zero points, in lower case.
    pub system: String,
}

impl ChannelLabels {
    fn is_alike(&self, other: &Self) -> bool {
        self.band == other.band && self.telescope == other.telescope
    }
}

/// `labels` are those of each channel that the points refer to. A setup becomes part of the
/// telescope's name, unless every image has only one in that band and telescope. It then tells nothing apart.
pub(super) fn channels(labels: &[&ChannelLabels], images: &[Image]) -> Result<Vec<Channel>, Fault> {
    let used = |image: &Image| {
        let mut used = vec![false; labels.len()];
        image
            .points
            .iter()
            .for_each(|point| used[point.channel] = true);
        used
    };
    let used: Vec<Vec<bool>> = images.iter().map(used).collect();
    let channel = |own: &&ChannelLabels| {
        let setups = |used: &Vec<bool>| {
            labels
                .iter()
                .zip(used)
                .filter(|(other, used)| **used && other.is_alike(own))
                .count()
        };
        let is_apart = used.iter().any(|used| setups(used) > 1);
        let shares_scale =
            |other: &ChannelLabels| other.is_alike(own) && (!is_apart || other.setup == own.setup);
        if let Some(other) = labels.iter().find(|other| {
            shares_scale(other) && !own.system.is_empty() && own.system < other.system
        }) {
            return Err(Fault::MixedSystems {
                band: excerpt(&own.band),
                systems: [own, other].map(|one| excerpt(&one.system)),
            });
        }
        let telescope = format!(
            "{}{}",
            own.telescope,
            if is_apart { &own.setup } else { "" }
        );
        Ok(Channel {
            band: own.band.clone(),
            telescope: telescope.trim_start().into(),
        })
    };
    labels.iter().map(channel).collect()
}
