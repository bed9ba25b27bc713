//! What was radiated, against true time. Nothing here rests on what a node says of itself.

use std::ops::Range;

use lampyr_dsp::Sample;
use lampyr_dsp::channel::Emission;
use lampyr_dsp::detector::Detector;
use lampyr_dsp::modem::Demodulator;
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyr_mac::Beacon;

/// A silence of more samples than this parts two bursts.
const SILENCE: f64 = 80.0;

/// The samples of each burst that are searched for a beacon.
const HEAD: usize = 10_000;

/// Zeros before them, since a pulse's first samples can round to nothing.
const PAD: usize = 64;

/// An unbroken emission. Times are true, in seconds.
pub(crate) struct Burst {
    pub(crate) id: u16,
    pub(crate) span: Range<f64>,
    rate: f64,
    head: Vec<Sample>,
    /// The time of its START pulse, and the beacon after it.
    beacon: Option<(f64, Beacon)>,
}

impl Burst {
    fn is_hello(&self) -> bool {
        self.beacon
            .as_ref()
            .is_some_and(|(_, beacon)| beacon.is_hello())
    }

    /// When it opened a slot, if it did.
    fn turn(&self) -> Option<&(f64, Beacon)> {
        self.beacon.as_ref().filter(|_| !self.is_hello())
    }
}

pub(crate) struct Trace {
    rate: f64,
    frame: f64,
    bursts: Vec<Burst>,
}

impl Trace {
    pub(crate) fn new(rate: f64, frame: f64) -> Self {
        Self {
            rate,
            frame,
            bursts: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, id: u16, emission: &Emission) {
        let (start, end) = (emission.start.as_secs(), emission.end().as_secs());
        let last = self.bursts.iter().rposition(|burst| burst.id == id);
        let joins = |&index: &usize| (start - self.bursts[index].span.end) * self.rate < SILENCE;
        let index = last.filter(joins).unwrap_or_else(|| {
            self.bursts.push(Burst {
                id,
                span: start..end,
                rate: emission.sample_rate,
                head: Vec::new(),
                beacon: None,
            });
            self.bursts.len() - 1
        });
        let burst = &mut self.bursts[index];
        burst.span.end = end;
        let at = PAD + ((start - burst.span.start) * burst.rate).round() as usize;
        if at < HEAD {
            burst.head.resize(at, Sample::ZERO);
            burst.head.extend(emission.samples.iter().take(HEAD - at));
        }
    }

    /// All bursts so far, with their beacons decoded.
    pub(crate) fn bursts(&mut self) -> &[Burst] {
        let shape = PulseShape::default();
        let (mut detector, mut demodulator) = (Detector::new(&shape), Demodulator::new());
        for burst in self
            .bursts
            .iter_mut()
            .filter(|burst| burst.beacon.is_none())
        {
            let mut head = burst.head.clone();
            head.resize(HEAD + PAD, Sample::ZERO);
            let (mut found, mut bytes) = (Vec::new(), Vec::new());
            detector.restart_at(0);
            detector.push(&head[..4 * shape.len()], &mut found);
            detector.flush(&mut found);
            burst.beacon = found
                .first()
                .filter(|hit| hit.kind == PulseKind::Start)
                .and_then(|hit| {
                    let header = &head[hit.sample.max(0) as usize + shape.len()..];
                    demodulator.demodulate(header, 0.0, &mut bytes).ok()?;
                    let offset = hit.sample as f64 + hit.fraction - PAD as f64;
                    Some((
                        burst.span.start + offset / burst.rate,
                        Beacon::decode(&bytes).ok()?,
                    ))
                });
        }
        &self.bursts
    }

    /// The frames, from frame `from` on, in which two nodes were on the air at once. Hellos may
    /// meet each other, and the first beacons of a cold start may too.
    pub(crate) fn collisions(&mut self, from: f64) -> Vec<f64> {
        let frame = self.frame;
        let bursts = self.bursts();
        let pairs = bursts
            .iter()
            .flat_map(|a| bursts.iter().map(move |b| (a, b)));
        pairs
            .filter(|(a, b)| a.id < b.id && !(a.is_hello() && b.is_hello()))
            .filter(|(a, b)| a.span.start < b.span.end && b.span.start < a.span.end)
            .map(|(a, b)| a.span.start.max(b.span.start) / frame)
            .filter(|&at| at >= from)
            .collect()
    }

    /// The last whole turn of node `id` before frame `before`, from START to the end of END.
    pub(crate) fn last_turn(&mut self, id: u16, before: f64) -> Range<f64> {
        let before = before * self.frame;
        let own: Vec<_> = self
            .bursts()
            .iter()
            .filter(|b| b.id == id && !b.is_hello())
            .collect();
        let opens = |burst: &&Burst| burst.turn().is_some() && burst.span.start < before;
        let next = own.iter().rposition(opens).expect("no turn");
        let last = own[..next].iter().rposition(opens).expect("only one turn");
        own[last].span.start..own[next - 1].span.end
    }

    pub(crate) fn share(&mut self, id: u16, before: f64) -> f64 {
        let turn = self.last_turn(id, before);
        (turn.end - turn.start) / self.frame
    }

    /// By what part of their length the frames of node `id` are too long, from frame `from` on.
    ///
    /// It is the median over turns that lie half that time apart, so a late one does not count.
    pub(crate) fn frame_error(&mut self, id: u16, from: f64) -> f64 {
        let frame = self.frame;
        let own = |burst: &&Burst| burst.id == id && burst.span.start >= from * frame;
        let turns: Vec<_> = self
            .bursts()
            .iter()
            .filter(own)
            .filter_map(Burst::turn)
            .collect();
        assert!(turns.len() >= 10, "too few turns to time the frame");
        let mut errors: Vec<_> = (turns.iter().zip(&turns[turns.len() / 2..]))
            .map(|(a, b)| (b.0 - a.0) / (b.1.time().since(a.1.time()) * frame) - 1.0)
            .collect();
        errors.sort_by(f64::total_cmp);
        errors[errors.len() / 2]
    }

    /// By how many seconds node `id`, from frame `from` on, left the slot that it had until then.
    ///
    /// The slot is taken to move with the turns of `reference`, as the network's time does.
    pub(crate) fn trespass(&mut self, id: u16, reference: u16, from: f64) -> f64 {
        let (slot, anchor) = (
            self.last_turn(id, from),
            self.last_turn(reference, from).start,
        );
        let (frame, len) = (self.frame, slot.end - slot.start);
        let bursts = self.bursts();
        let beyond = |burst: &Burst| {
            let theirs = bursts
                .iter()
                .filter(|other| other.id == reference)
                .filter_map(Burst::turn);
            let latest = theirs.map(|(at, _)| *at).rfind(|&at| at < burst.span.start);
            let middle = latest.unwrap_or(anchor) + (slot.start - anchor) + len / 2.0;
            let off = (burst.span.start - middle + frame / 2.0).rem_euclid(frame) - frame / 2.0;
            (-off).max(off + burst.span.end - burst.span.start) - len / 2.0
        };
        let later = |burst: &&Burst| burst.id == id && burst.span.start >= from * frame;
        bursts
            .iter()
            .filter(later)
            .filter(|burst| !burst.is_hello())
            .map(beyond)
            .fold(0.0, f64::max)
    }

    /// The RMS difference in seconds between the clocks of the nodes `ids`, from frame `from` on.
    ///
    /// Each beacon states its sender's clock at its START. That is compared with each other
    /// node's clock at the same true time, drawn through its beacons before and after.
    pub(crate) fn clock_error(&mut self, ids: &[u16], from: f64) -> f64 {
        let frame = self.frame;
        let turns: Vec<_> = (self.bursts().iter())
            .filter(|burst| ids.contains(&burst.id) && burst.span.start >= from * frame)
            .filter_map(|burst| {
                burst
                    .turn()
                    .map(|(at, beacon)| (burst.id, *at, beacon.time()))
            })
            .collect();
        let mut errors = Vec::new();
        for &(id, at, time) in &turns {
            for other in ids.iter().filter(|&&other| other != id) {
                let theirs = || turns.iter().filter(|turn| turn.0 == *other);
                if let (Some(a), Some(b)) =
                    (theirs().rfind(|t| t.1 < at), theirs().find(|t| t.1 > at))
                {
                    let drawn = b.2.since(a.2) * (at - a.1) / (b.1 - a.1);
                    errors.push((time.since(a.2) - drawn) * frame);
                }
            }
        }
        assert!(errors.len() >= 4, "too few beacons to compare clocks");
        (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
    }
}
