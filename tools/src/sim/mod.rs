//! The simulators, and the code that measures them.

pub(crate) mod events;
pub(crate) mod iq;
pub(crate) mod measure;
mod outcome;

pub(crate) use self::outcome::{NodeOutcome, NodeSnapshot, Outcome, Snapshot};
