//! The directed paths between nodes, and how to find the one that is open at a time.

use std::ops::Range;
use std::sync::Arc;

use lampyr_dsp::channel::SPEED_OF_LIGHT;
use lampyr_node::config::FadingConfig;

use super::file::Echo;

/// One direction of a link.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Path {
    pub from: usize,
    pub to: usize,
    /// These two are as at the start. `Scenario::reach` has them at any time.
    pub(crate) delay_s: f64,
    pub(crate) snr_db: f64,
    /// Whether each follows from the places of the two ends, and whether those change.
    pub(super) delay_follows: bool,
    pub(super) snr_follows: bool,
    pub(super) moves: bool,
    /// The chance that a beacon's header is lost. Its pulse still arrives.
    pub(crate) beacon_loss: f64,
    /// The chance that a data burst is lost.
    pub(crate) data_loss: f64,
    /// Later copies, beside the direct one.
    pub(crate) multipath: Arc<[Echo]>,
    pub(crate) fading: Option<Arc<FadingConfig>>,
    /// The path carries the transmissions that start in this time.
    pub(crate) open_s: Range<f64>,
}

impl Path {
    pub fn is_open(&self, time_s: f64) -> bool {
        self.open_s.contains(&time_s)
    }
}

/// A path at one time.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Reach {
    pub(crate) delay_s: f64,
    /// The mean, about which it may fade.
    pub snr_db: f64,
}

impl Reach {
    pub fn distance_m(self) -> f64 {
        self.delay_s * SPEED_OF_LIGHT
    }
}

/// The last of `paths` to `to` that has opened by `time_s`. They have one sender, and are in order.
pub(super) fn latest_to(paths: &[Path], to: usize, time_s: f64) -> Option<&Path> {
    let begun = paths.partition_point(|path| (path.to, path.open_s.start) <= (to, time_s));
    paths[..begun].last().filter(|path| path.to == to)
}

/// That one, if it is still open.
pub(super) fn open_to(paths: &[Path], to: usize, time_s: f64) -> Option<&Path> {
    latest_to(paths, to, time_s).filter(|path| path.is_open(time_s))
}

/// All of `paths` that are open at `time_s`, however often each pair is listed.
pub(super) fn open(mut paths: &[Path], time_s: f64) -> impl Iterator<Item = &Path> {
    std::iter::from_fn(move || {
        loop {
            let (first, rest) = paths.split_first()?;
            let found = if rest.first().is_some_and(|next| next.to == first.to) {
                let pair;
                (pair, paths) = paths.split_at(paths.partition_point(|path| path.to == first.to));
                open_to(pair, first.to, time_s)
            } else {
                paths = rest;
                first.is_open(time_s).then_some(first)
            };
            if found.is_some() {
                return found;
            }
        }
    })
}
