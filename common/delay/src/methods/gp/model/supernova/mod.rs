//! A supernova, in flux, with no template and no redshift.
//!
//! With p the days since the explosion as image i sees it, its flux in channel b is
//! a_i A_b E(p) [1 + s(p) + k_b(p) + m_i(p) + d_ib(p)] + c_ib. The `Outburst` has the amplitudes a and A, the
//! envelope E and the baselines c. The `Departures` are the processes in the brackets.

mod departures;
mod envelope;
mod guess;
mod outburst;

pub(crate) use departures::Departures;
pub(crate) use outburst::Outburst;
