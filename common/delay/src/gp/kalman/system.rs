//! A linear system whose states each decay at a rate of their own, or walk at random.
//!
//! Any sum of real exponential covariances has this form, as has any constant. Its transition is
//! diagonal, which is what makes the filter cheap.

/// One of a system's states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum State {
    Decaying(usize),
    Walk(usize),
}

/// A state that decays towards zero, and is stationary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Decaying {
    /// The inverse of its time scale.
    pub rate: f64,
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

/// The states, how they are observed, and how the tracks are shifted. Each state belongs to a
/// named term, by which the smoother's answer can be taken apart.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct System {
    pub(super) decaying: Vec<Decaying>,
    pub(super) walks: Vec<Walk>,
    /// The stationary covariances of the decaying states, each pair once.
    stationary: Vec<(usize, usize, f64)>,
    /// A series, a state that it reads, and the factor.
    loadings: Vec<(usize, State, f64)>,
    /// For each series, the factor on the variances of its observations.
    pub noise: Vec<f64>,
    /// For each track, what is taken from its times.
    pub shifts: Vec<f64>,
}

impl System {
    /// No states yet, for so many series and with these shifts.
    pub fn new(series: usize, shifts: Vec<f64>) -> Self {
        /// Room for the states and loadings of most systems, which saves growing the lists.
        const EACH: usize = 8;
        Self {
            decaying: Vec::with_capacity(EACH * shifts.len()),
            walks: Vec::with_capacity(2 * series),
            stationary: Vec::with_capacity(EACH * shifts.len()),
            loadings: Vec::with_capacity(EACH * series),
            noise: vec![1.0; series],
            shifts,
        }
    }

    /// Adds a decaying state. Its variance may be negative, if the sum of all the states is a process.
    pub fn decaying(&mut self, term: &'static str, rate: f64, variance: f64) -> State {
        let index = self.decaying.len();
        self.decaying.push(Decaying { rate, term });
        self.stationary.push((index, index, variance));
        State::Decaying(index)
    }

    /// Adds two decaying states with their variances and their covariance.
    pub fn decaying_pair(
        &mut self,
        term: &'static str,
        rates: [f64; 2],
        variances: [f64; 2],
        covariance: f64,
    ) -> [State; 2] {
        let first = self.decaying.len();
        self.stationary.push((first, first + 1, covariance));
        [0, 1].map(|one| self.decaying(term, rates[one], variances[one]))
    }

    /// Adds a random walk, or with no diffusion a constant.
    pub fn walk(&mut self, term: &'static str, initial: f64, diffusion: f64) -> State {
        self.walks.push(Walk {
            initial,
            diffusion,
            term,
        });
        State::Walk(self.walks.len() - 1)
    }

    /// Adds `factor` times a state to every observation of a series.
    pub fn observe(&mut self, series: usize, state: State, factor: f64) {
        self.loadings.push((series, state, factor));
    }

    /// Ends the description. The filter takes states in pairs, so this adds any idle one that it needs.
    pub fn finish(&mut self) {
        if let Some(last) = self
            .decaying
            .last()
            .filter(|_| self.decaying.len() % 2 == 1)
        {
            self.decaying("", last.rate, 0.0);
        }
        if self.walks.len() % 2 == 1 {
            self.walk("", 0.0, 0.0);
        }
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

    /// The entries in the row of one series: its loading on each state, the stationary covariance
    /// of each decaying state with it, and its factor on the noise.
    pub(super) fn row_length(&self) -> usize {
        self.size() + self.decaying.len() + 1
    }

    /// Writes the row of each series into every `stride`th place of a table of zeros.
    pub(super) fn write_rows(&self, table: &mut [f64], stride: usize) {
        let (size, length) = (self.size(), self.row_length());
        let at = |series: usize, entry: usize| (series * length + entry) * stride;
        for &(series, state, factor) in &self.loadings {
            let entry = match state {
                State::Decaying(index) => index,
                State::Walk(index) => self.decaying.len() + index,
            };
            table[at(series, entry)] += factor;
        }
        for (series, &noise) in self.noise.iter().enumerate() {
            for (row, column, covariance) in self.stationary() {
                table[at(series, size + row)] += covariance * table[at(series, column)];
            }
            table[at(series, length - 1)] = noise;
        }
    }

    /// Every entry of the stationary covariance that is not zero.
    pub(super) fn stationary(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let mirrored = self
            .stationary
            .iter()
            .filter(|(row, column, _)| row != column);
        self.stationary
            .iter()
            .copied()
            .chain(mirrored.map(|&(row, column, covariance)| (column, row, covariance)))
    }
}
