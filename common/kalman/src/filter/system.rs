//! A linear system whose states each decay at a rate of their own, or walk at random.
//!
//! Any sum of real exponential covariances has this form, as has any constant. Its transition is
//! diagonal, which is what makes the filter cheap.

/// One of a system's states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    /// By its place among those that decay.
    Decaying(usize),
    /// By its place among the walks.
    Walk(usize),
}

/// A state that decays towards zero, and is stationary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Decaying {
    /// The inverse of its time scale.
    pub rate: f64,
    variance: f64,
    /// Its covariance with its partner, whose number differs from its own in the lowest bit.
    with_partner: Option<f64>,
    pub term: &'static str,
}

/// A random walk.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Walk {
    /// Its variance at the first observation.
    pub initial: f64,
    /// The variance that it gains in a unit of time.
    pub diffusion: f64,
    pub term: &'static str,
}

/// How one observation reads the states, where that changes along a track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Modulation {
    /// The time by which the states evolve. It must rise with the shifted time, alike in every track.
    pub time: f64,
    /// A positive factor on all the loadings.
    pub gain: f64,
}

/// The states, how they are observed, and how the tracks are shifted. Each state belongs to a
/// named term, by which the smoother's answer can be taken apart.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    pub(super) decaying: Vec<Decaying>,
    pub(super) walks: Vec<Walk>,
    /// A series, a state that it reads, and the factor.
    loadings: Vec<(usize, State, f64)>,
    /// For each series, the factor on the variances of its observations.
    pub noise: Vec<f64>,
    /// For each track, what is taken from its times.
    pub shifts: Vec<f64>,
    /// For each track, the mean of each of its observations. Any that is not there is 0.
    pub means: Vec<Vec<f64>>,
    /// Empty, or for each track one for each of its observations.
    pub modulations: Vec<Vec<Modulation>>,
}

impl System {
    /// No states yet, for so many series and with these shifts.
    #[inline]
    pub fn new(series: usize, shifts: Vec<f64>) -> Self {
        /// Room for the states and loadings of most systems, which saves growing the lists.
        const EACH: usize = 8;
        Self {
            decaying: Vec::with_capacity(EACH * shifts.len()),
            walks: Vec::with_capacity(2 * series),
            loadings: Vec::with_capacity(EACH * series),
            noise: vec![1.0; series],
            shifts,
            means: Vec::new(),
            modulations: Vec::new(),
        }
    }

    /// Adds a decaying state. Its variance may be negative, if the sum of all the states is a process.
    #[inline]
    pub fn decaying(&mut self, term: &'static str, rate: f64, variance: f64) -> State {
        self.decaying.push(Decaying {
            rate,
            variance,
            with_partner: None,
            term,
        });
        State::Decaying(self.decaying.len() - 1)
    }

    /// Adds two decaying states with their variances and their covariance.
    #[inline]
    pub fn decaying_pair(
        &mut self,
        term: &'static str,
        rates: [f64; 2],
        variances: [f64; 2],
        covariance: f64,
    ) -> [State; 2] {
        if self.decaying.len() % 2 == 1 {
            self.decaying("", rates[0], 0.0);
        }
        let first = self.decaying.len();
        [0, 1].map(|one| {
            let state = self.decaying(term, rates[one], variances[one]);
            self.decaying[first + one].with_partner = Some(covariance);
            state
        })
    }

    /// Adds a random walk, or with no diffusion a constant.
    #[inline]
    pub fn walk(&mut self, term: &'static str, initial: f64, diffusion: f64) -> State {
        self.walks.push(Walk {
            initial,
            diffusion,
            term,
        });
        State::Walk(self.walks.len() - 1)
    }

    /// Adds `factor` times a state to every observation of a series.
    #[inline]
    pub fn observe(&mut self, series: usize, state: State, factor: f64) {
        self.loadings.push((series, state, factor));
    }

    /// Adds a series for each that it had at first, `count` in all, which reads only some of that one's terms.
    pub(super) fn add_series_of(&mut self, count: usize, terms: &[&str]) {
        let (first, all): (usize, Vec<_>) = (self.noise.len(), self.terms().collect());
        let each = self.loadings().zip(&self.loadings);
        let kept =
            each.filter(|((series, state, _), _)| *series < count && terms.contains(&all[*state]));
        let added: Vec<_> = kept
            .map(|(_, &(series, state, factor))| (first + series, state, factor))
            .collect();
        self.loadings.extend(added);
        self.noise.resize(first + count, 1.0);
    }

    /// Multiplies the part of some terms in every observation.
    pub fn amplify(&mut self, terms: &[&str], gain: f64) {
        for (_, state, factor) in &mut self.loadings {
            let term = match *state {
                State::Decaying(index) => self.decaying[index].term,
                State::Walk(index) => self.walks[index].term,
            };
            if terms.contains(&term) {
                *factor *= gain;
            }
        }
    }

    /// Adds `factor` times one of some numbers to the mean of each observation of a track.
    pub fn add_mean(&mut self, track: usize, factor: f64, numbers: &[f64]) {
        self.means.resize(self.shifts.len(), Vec::new());
        let means = &mut self.means[track];
        if means.is_empty() {
            means.extend(numbers.iter().map(|number| factor * number));
        } else {
            (means.iter_mut().zip(numbers)).for_each(|(mean, number)| *mean += factor * number);
        }
    }

    /// The mean of an observation, by its track and its place in that.
    pub fn mean(&self, track: usize, place: usize) -> f64 {
        let means = self.means.get(track);
        means.and_then(|all| all.get(place)).copied().unwrap_or(0.0)
    }

    /// The modulation of an observation, if the system has those.
    pub(super) fn modulation(&self, track: usize, place: usize) -> Option<Modulation> {
        self.modulations.get(track)?.get(place).copied()
    }

    /// Each series with the number of a state that it reads, and the factor.
    pub(super) fn loadings(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.loadings.iter().map(|&(series, state, factor)| {
            let number = match state {
                State::Decaying(index) => index,
                State::Walk(index) => self.decaying.len() + index,
            };
            (series, number, factor)
        })
    }

    /// The number of states. In a vector of them, the decaying ones come first.
    pub(super) fn size(&self) -> usize {
        self.decaying.len() + self.walks.len()
    }

    /// The term of each state.
    pub(super) fn terms(&self) -> impl Iterator<Item = &'static str> {
        self.decaying
            .iter()
            .map(|state| state.term)
            .chain(self.walks.iter().map(|state| state.term))
    }

    /// The stationary variance of a state, or the first of a walk.
    pub(super) fn variance(&self, state: usize) -> f64 {
        match self.decaying.get(state) {
            Some(own) => own.variance,
            None => self.walks[state - self.decaying.len()].initial,
        }
    }

    /// The stationary covariance of a decaying state with itself and with its partner.
    pub(super) fn stationary_with(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = &self.decaying[state];
        let partner = own.with_partner.map(|covariance| (state ^ 1, covariance));
        [(state, own.variance)].into_iter().chain(partner)
    }

    /// Every entry of the stationary covariance that is not zero.
    pub(super) fn stationary(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let row =
            |row| (self.stationary_with(row)).map(move |(column, entry)| (row, column, entry));
        (0..self.decaying.len()).flat_map(row)
    }
}
