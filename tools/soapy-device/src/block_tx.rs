//! The transmit stream of a HackRF or a Pluto: whole blocks, sent when their turn comes.

use lampyr_dsp::Sample;
use lampyrd::radio::RadioError;

use crate::faults::Fault;
use crate::format::Format;
use crate::hardware::Hardware;
use crate::profile::Kind;
use crate::stream::{Attempt, END_BURST, NOT_SUPPORTED, TIMEOUT, Tried, UNDERFLOW, done};

/// The USB transfers that libhackrf keeps in flight. It fills them all before any write.
const TRANSFERS: i64 = 4;

/// The seconds of silence in a dropout.
const DROPOUT: f64 = 0.075;

/// The amplitude of the oscillator's leak.
const CARRIER: f32 = 0.056;

/// A transmit stream that is set up. What it holds outlasts a stop.
#[derive(Default)]
pub(crate) struct BlockTx {
    /// While it runs, the index at which the next block would go out.
    slot: Option<i64>,
    /// By how much a dropout has delayed the air.
    delay: i64,
    partial: Vec<Sample>,
    /// Blocks that a stop left in the driver, or that were put there directly.
    left_over: Vec<Vec<Sample>>,
    /// The memory of the driver's ring, for direct access, and the next buffer to be released.
    ring: Vec<Vec<u8>>,
    released: usize,
    underflow: bool,
}

impl BlockTx {
    pub(crate) fn start(&mut self, hardware: &mut Hardware) -> Result<(), RadioError> {
        if hardware.profile.kind != Kind::HackRf {
            return Ok(());
        }
        let first =
            hardware.air.now() + hardware.air.samples(hardware.firmware + hardware.tx_start);
        let block = hardware.block as i64;
        let mut blocks = std::mem::take(&mut self.left_over).into_iter();
        (self.slot, self.delay) = (Some(first + TRANSFERS * block), 0);
        for slot in (0..TRANSFERS).map(|transfer| first + transfer * block) {
            if let Some(samples) = blocks.next() {
                self.send(hardware, slot, samples)?;
                continue;
            }
            self.underflow = true;
            if hardware.holds(Fault::Carrier) {
                hardware.send(slot, vec![Sample::new(CARRIER, 0.0); hardware.block])?;
            }
        }
        blocks.try_for_each(|samples| self.queue(hardware, samples))
    }

    /// Cancels the transfers in flight.
    pub(crate) fn stop(&mut self, hardware: &mut Hardware) -> Result<(), RadioError> {
        let fetched = hardware.air.now() + fetch_ahead(hardware);
        let recalled = hardware.air.cut()?.into_iter();
        let unfetched = recalled.filter(|(start, _)| *start > fetched && self.slot.is_some());
        self.left_over.extend(unfetched.map(|(_, block)| block));
        self.slot = None;
        Ok(())
    }

    /// One of the ring's buffers, which holds anything until it is written.
    pub(crate) fn buffer(&mut self, handle: usize, block: usize) -> &mut [u8] {
        let bytes = block * Format::Cs8.size();
        self.ring
            .resize_with(self.ring.len().max(handle + 1), || vec![0x55; bytes]);
        &mut self.ring[handle]
    }

    /// Counts the ring's next buffer as full, whichever was written. It starts nothing.
    pub(crate) fn release(&mut self, block: usize, scale: f32) {
        let samples = Format::Cs8.decode(self.buffer(self.released, block), scale);
        self.left_over.push(samples);
        self.released += 1;
    }

    /// The index at which the driver's ring is empty.
    pub(crate) fn drained_at(&self, hardware: &Hardware) -> i64 {
        let last = self.slot.map(|slot| slot - hardware.block as i64);
        last.map_or(i64::MIN, |last| last - fetch_ahead(hardware))
    }

    /// Takes no notice of any time. A HackRF takes none of the end of a burst either.
    pub(crate) fn write(
        &mut self,
        hardware: &mut Hardware,
        mut samples: Vec<Sample>,
        flags: i32,
    ) -> Tried {
        let ring = (hardware.tx_depth - 1) * hardware.block;
        let room_at = self.drained_at(hardware).saturating_sub(ring as i64);
        if hardware.air.now() < room_at {
            return Ok(Attempt::Wait(room_at));
        }
        let mut code = samples.len() as i32;
        if hardware.strikes(Fault::WriteTimeout) {
            samples.truncate(samples.len() / 2);
            code = TIMEOUT;
        }
        self.partial.extend(samples);
        if hardware.profile.kind == Kind::Pluto && flags & END_BURST != 0 {
            let padded = self.partial.len().next_multiple_of(hardware.block);
            self.partial.resize(padded, Sample::ZERO);
        }
        while self.partial.len() >= hardware.block {
            let rest = self.partial.split_off(hardware.block);
            let block = std::mem::replace(&mut self.partial, rest);
            self.queue(hardware, block)?;
        }
        done(code)
    }

    pub(crate) fn status(&mut self, hardware: &mut Hardware) -> Tried {
        if hardware.profile.kind != Kind::HackRf {
            return done(NOT_SUPPORTED);
        }
        self.skip_missed_slots(hardware);
        match std::mem::take(&mut self.underflow) {
            true => done(UNDERFLOW),
            false => Ok(Attempt::Wait(
                hardware.air.now() + hardware.air.samples(0.001),
            )),
        }
    }

    fn queue(&mut self, hardware: &mut Hardware, block: Vec<Sample>) -> Result<(), RadioError> {
        self.skip_missed_slots(hardware);
        let slot = self
            .slot
            .unwrap_or(hardware.air.now() + hardware.air.samples(100e-6));
        self.slot = Some(slot + hardware.block as i64);
        self.send(hardware, slot, block)
    }

    fn send(
        &mut self,
        hardware: &mut Hardware,
        slot: i64,
        block: Vec<Sample>,
    ) -> Result<(), RadioError> {
        if block[0] != Sample::ZERO && hardware.strikes(Fault::TxDropout) {
            self.delay += hardware.air.samples(DROPOUT);
        }
        hardware.send(slot + self.delay, block)
    }

    /// The driver sends a block of zeros whenever it finds none waiting.
    fn skip_missed_slots(&mut self, hardware: &mut Hardware) {
        let fetched = hardware.air.now() + fetch_ahead(hardware);
        if let Some(slot) = self.slot.as_mut().filter(|slot| **slot < fetched) {
            *slot += ((fetched - *slot) as usize).next_multiple_of(hardware.block) as i64;
            self.underflow = true;
        }
    }
}

/// How long before it goes out a block leaves the driver's ring. A HackRF holds an eighth of one.
fn fetch_ahead(hardware: &Hardware) -> i64 {
    let block = hardware.block as i64;
    match hardware.profile.kind {
        Kind::HackRf => (TRANSFERS - 1) * block + block / 8,
        _ => 0,
    }
}
