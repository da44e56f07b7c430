//! How a command tells its caller how far it has come.

/// Some of a command's work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Done {
    /// What is counted, such as `lenses`.
    pub things: &'static str,
    /// How many are finished.
    pub count: usize,
    /// How many there are, if that is known.
    pub total: Option<usize>,
}

/// Is told what is done, and returns true to stop the work.
pub type Watch<'a> = dyn Fn(Done) -> bool + Sync + 'a;
