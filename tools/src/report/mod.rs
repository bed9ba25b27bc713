//! The HTML report of a simulation or a replay: one page that needs nothing else.

pub(crate) mod chart;
mod input;
mod markup;
pub(crate) mod units;

pub(crate) use self::input::{
    ClockSpread, Event, Excerpt, Link, Mark, MarkKind, Moment, Node, Report,
};
