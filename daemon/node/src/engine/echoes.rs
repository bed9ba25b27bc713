//! Pools the pulses of each sender, to see echoes that are too faint or too close to show in one.

use std::collections::BTreeMap;

use lampyr_dsp::detector::{Detection, Distortion};
use lampyr_mac::NodeId;

/// Beyond this many senders, one is forgotten for each that is new.
const MOST_SENDERS: usize = 1024;

#[derive(Default)]
pub(super) struct Echoes(BTreeMap<NodeId, Distortion>);

impl Echoes {
    /// Takes in a pulse of `sender`, and returns how far echoes may have moved its time.
    pub(super) fn timing_bias(&mut self, sender: NodeId, pulse: &Detection) -> f64 {
        let earlier = self.0.get(&sender);
        let pooled = earlier.map_or(pulse.distortion, |it| it.pooled(pulse.distortion));
        if earlier.is_none() && self.0.len() == MOST_SENDERS {
            self.0.pop_first();
        }
        self.0.insert(sender, pooled);
        pulse.timing_bias.max(pooled.timing_bias())
    }
}
