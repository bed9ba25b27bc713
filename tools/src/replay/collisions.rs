//! Tells from what one receiver heard when two nodes were on the air at once.
//!
//! Each pulse counts once.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::pulse::PulseKind;
use lampyr_mac::NodeId;
use lampyrd::engine::Observation;

/// More pulses than fit in the longest burst.
const REMEMBERED: usize = 128;

/// The ends of bursts and slots are known to within this many samples.
const MARGIN: i64 = 32;

pub(super) enum Clash {
    /// A pulse began inside a data burst.
    Data,
    /// A slot opened inside another, as happens without harm while nodes look for their places.
    Slots { opener: NodeId, holder: NodeId },
}

pub(super) struct Collisions {
    pulse_len: i64,
    /// Where the recent pulses that collided with nothing begin.
    pulses: VecDeque<i64>,
    burst: Range<i64>,
    /// The holder and the end of the slot that is open.
    slot: Option<(NodeId, i64)>,
}

impl Collisions {
    pub(super) fn new(pulse_len: usize) -> Self {
        Self {
            pulse_len: pulse_len as i64,
            pulses: VecDeque::new(),
            burst: 0..0,
            slot: None,
        }
    }

    /// Calls `report` with the sample and the kind of each clash that `observation` shows.
    /// `frame` is in samples.
    pub(super) fn observe(
        &mut self,
        observation: &Observation,
        frame: f64,
        mut report: impl FnMut(i64, Clash),
    ) {
        match *observation {
            Observation::Pulse(pulse) => {
                if self.pulses.len() == REMEMBERED {
                    self.pulses.pop_front();
                }
                self.pulses.push_back(pulse.sample);
                if pulse.kind == PulseKind::End {
                    self.slot = None;
                }
            }
            Observation::Beacon {
                pulse, ref beacon, ..
            } if !beacon.is_hello() => {
                let (sender, share) = (
                    beacon.sender(),
                    beacon.slot().map_or(0.0, |slot| slot.share),
                );
                let open = self
                    .slot
                    .replace((sender, pulse.sample + (share * frame) as i64));
                if let Some((holder, end)) = open
                    && holder != sender
                    && pulse.sample < end - MARGIN
                    && self
                        .pulses
                        .pop_back_if(|last| *last == pulse.sample)
                        .is_some()
                {
                    report(
                        pulse.sample,
                        Clash::Slots {
                            opener: sender,
                            holder,
                        },
                    );
                }
            }
            Observation::Data { sample, len, .. } | Observation::DataLost { sample, len } => {
                self.burst = sample - self.pulse_len + MARGIN..sample + len as i64 - MARGIN;
            }
            _ => {}
        }
        self.pulses.retain(|&pulse| {
            let inside = self.burst.contains(&pulse);
            if inside {
                report(pulse, Clash::Data);
            }
            !inside
        });
    }
}
