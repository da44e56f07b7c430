//! Fits copies of a lens whose delays are known, as if they were new lenses.

use lenslag_curves::{Lens, Unit};
use lenslag_evolve::Stream;
use rayon::prelude::*;

use super::fitter::Fitter;
use super::setup::Job;
use crate::methods::gp::Copies;
use crate::{Crosstalk, Delay, Fit, Method, Offset, Settings, Validation};
use lenslag_photometry::pairs;

impl Fitter {
    /// Gives each delay of `gp`'s result among its `fits` a [`Validation`] from so many copies.
    ///
    /// `stop` is asked after each copy, and if it says so the result is `None`.
    pub fn validate(
        &self,
        fits: &mut [Fit],
        count: usize,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Option<()> {
        let Some(fit) = fits.iter_mut().find(|fit| fit.method == Method::GP) else {
            return Some(());
        };
        let job = self.job();
        let copies = job.joint_part().and_then(|part| {
            let input = part.input(&self.photometry, &job.settings)?;
            Copies::new(input, &fit.delays, &fit.models.first()?.parameters)
        });
        let stream = Stream::new(job.settings.seed)
            .named(job.lens.name())
            .named("copies");
        let fit_copy = |number: usize| {
            let found = copies
                .as_ref()
                .and_then(|copies| self.fit_copy(copies, stream.numbered(number as u64), number));
            (!stop()).then(|| found.unwrap_or_default())
        };
        let all: Option<Vec<_>> = (0..count)
            .into_par_iter()
            .with_max_len(1)
            .map(fit_copy)
            .collect();
        let all = all?.concat();
        for delay in fit.delays.iter_mut().filter(|one| one.is_measured()) {
            let own =
                (all.iter()).filter(|(_, one)| (&one.from, &one.to) == (&delay.from, &delay.to));
            delay.validation = Some(Validation::new(
                count,
                own.map(|(truth, one)| (*truth, one)),
            ));
        }
        Some(())
    }

    /// The true delay and the result of each pair. The fit knows the ranges, and nothing of the first one.
    fn fit_copy(
        &self,
        copies: &Copies,
        stream: Stream,
        number: usize,
    ) -> Option<Vec<(f64, Delay)>> {
        let (job, photometry) = (self.job(), &self.photometry);
        let (images, delays): (Vec<_>, Vec<f64>) =
            copies.make(&mut stream.random()).into_iter().unzip();
        let name = format!("{} {number}", job.lens.name());
        let lens = Lens::new(name, Unit::Magnitude, &photometry.channels, images).ok()?;
        // A copy is made of what was selected and unmixed.
        let settings = Settings {
            method: vec![Method::GP],
            images: Vec::new(),
            band: Vec::new(),
            crosstalk: Crosstalk::None,
            offset: photometry.offset.map_or(Offset::Fit, Offset::Given),
            draws: None,
            keep_samples: false,
            ..job.settings.clone()
        };
        let copy = Job::new(lens.with_ranges(job.lens.ranges().into()), &settings).ok()?;
        let truths = pairs(delays.len()).map(|[from, to]| delays[to] - delays[from]);
        Some(truths.zip(copy.prepare().run().pop()?.delays).collect())
    }
}
