//! Tells from what one receiver heard when two nodes were on the air at once.
//!
//! Each pulse counts once.

use std::collections::VecDeque;
use std::ops::Range;

use lampyr_dsp::pulse::PulseKind;
use lampyr_mac::{Beacon, NodeId};
use lampyrd::engine::Observation;

/// More pulses than fit in the longest burst.
const REMEMBERED: usize = 128;

/// A pulse is reported after no more bursts than this that follow it.
const LATER_BURSTS: usize = 8;

/// The most parts of slots that are waited for.
const MAX_PARTS: usize = 4096;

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
    bursts: VecDeque<Range<i64>>,
    /// The holder and the end of the slot that is open, or of the part that has its beacon.
    slot: Option<(NodeId, i64)>,
    /// The other parts that each node's last beacon announced.
    parts: Vec<(NodeId, Range<i64>)>,
}

impl Collisions {
    pub(super) fn new(pulse_len: usize) -> Self {
        Self {
            pulse_len: pulse_len as i64,
            pulses: VecDeque::new(),
            bursts: VecDeque::new(),
            slot: None,
            parts: Vec::new(),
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
                let sender = beacon.sender();
                if let Some(holder) = self.open_slot(pulse.sample, beacon, frame)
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
                if self.bursts.len() == LATER_BURSTS {
                    self.bursts.pop_front();
                }
                (self.bursts)
                    .push_back(sample - self.pulse_len + MARGIN..sample + len as i64 - MARGIN);
            }
            _ => {}
        }
        self.pulses.retain(|&pulse| {
            let inside = self.bursts.iter().any(|burst| burst.contains(&pulse));
            if inside {
                report(pulse, Clash::Data);
            }
            !inside
        });
    }

    /// Notes the air that a beacon at `start` claims. Returns the node in whose air it began.
    fn open_slot(&mut self, start: i64, beacon: &Beacon, frame: f64) -> Option<NodeId> {
        let (sender, at) = (beacon.sender(), |frames| start + (frames * frame) as i64);
        let (opening, later): (Vec<_>, _) = beacon.parts().partition(|part| part.start <= 0.0);
        let share = beacon.slot().map_or(0.0, |slot| slot.share);
        let end = at(opening.first().map_or(share, |part| part.end));
        let open = self.slot.replace((sender, end));
        (self.parts).retain(|(holder, part)| *holder != sender && start < part.end - MARGIN);
        let holder = (open.filter(|&(holder, end)| holder != sender && start < end - MARGIN))
            .map(|(holder, _)| holder)
            .or_else(|| Some(self.parts.iter().find(|(_, part)| part.start <= start)?.0));
        let later = later.into_iter().take(MAX_PARTS - self.parts.len());
        (self.parts).extend(later.map(|part| (sender, at(part.start)..at(part.end))));
        holder
    }
}
