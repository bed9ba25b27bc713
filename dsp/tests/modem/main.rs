//! The modem, through its public interface and a simulated channel.

#[path = "../air/mod.rs"]
mod air;
mod allocation;
mod band;
mod bursts;
mod conditions;
mod sensitivity;
mod streams;

use lampyr_dsp::Sample;
use lampyr_dsp::modem::{Mcs, Modulator};

const TOP: Mcs = Mcs::ALL[Mcs::ALL.len() - 1];

fn burst(mcs: Mcs, payload: &[u8]) -> Vec<Sample> {
    let mut samples = Vec::new();
    Modulator::new().modulate(mcs, payload, &mut samples);
    samples
}
