//! Times a radio's own pulses as they leak into its receiver.

use std::fmt;

use anyhow::{bail, ensure};
use lampyr_dsp::detector::{Detection, Detector};
use lampyr_dsp::pulse::{PulseKind, PulseShape};
use lampyrd::config::NetworkConfig;
use lampyrd::radio::Radio;

use super::listen::Listener;

const PULSES: usize = 16;

/// The longest delay that is looked for, in seconds.
const LONGEST_DELAY: f64 = 2e-3;

/// Echoes further than this many samples from the median are not of the same delay.
const AGREEMENT: f64 = 0.5;

/// The delay from a burst's stated time to its place in the receive stream.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct Echo {
    pub(crate) tx_offset_samples: f64,
    tx_offset_ns: f64,
    /// The standard deviation of single pulses.
    spread_samples: f64,
    snr_db: f64,
    pulses: usize,
}

pub(crate) fn measure(radio: &mut dyn Radio, network: &NetworkConfig) -> anyhow::Result<Echo> {
    let shape = PulseShape::new(network.pulse_length)?;
    let pulse = shape.samples(PulseKind::Start);
    let mut detector = Detector::new(&shape);
    let longest = LONGEST_DELAY * network.sample_rate;
    let mut listener = Listener::default();
    let (mut found, mut echoes) = (Vec::new(), Vec::new());
    let (start, samples) = listener.next(radio)?;
    let mut next = start + samples.len() as i64;
    detector.restart_at(next);

    // Spare tries make up for pulses that a busy host sends late.
    for _ in 0..2 * PULSES {
        let sent = next + 2 * i64::from(radio.capabilities().lead);
        radio.transmit(sent, &pulse)?;
        while next < sent + longest as i64 + detector.latency() as i64 {
            let (start, samples) = listener.next(radio)?;
            if start != next {
                detector.restart_at(start);
            }
            detector.push(samples, &mut found);
            next = start + samples.len() as i64;
        }
        let delay = |hit: &Detection| (hit.sample - sent) as f64 + hit.fraction;
        let own = |hit: &Detection| hit.kind == PulseKind::Start && delay(hit).abs() < longest;
        echoes.extend(
            found
                .drain(..)
                .find(own)
                .map(|hit| (delay(&hit), hit.snr_db)),
        );
        if echoes.len() == PULSES {
            break;
        }
    }
    summarise(echoes, network.sample_rate)
}

fn summarise(mut echoes: Vec<(f64, f64)>, rate: f64) -> anyhow::Result<Echo> {
    let heard = echoes.len();
    if heard < PULSES / 2 {
        bail!(
            "the radio heard only {heard} of its own pulses; raise the transmit or receive gain, \
             or join the two ports through an attenuator of 40 dB or more"
        );
    }
    echoes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let median = echoes[heard / 2].0;
    echoes.retain(|(delay, _)| (delay - median).abs() <= AGREEMENT);
    ensure!(
        4 * echoes.len() >= 3 * heard,
        "the delay of the radio's own pulses varies; stop other nodes on this frequency, and \
         lower the gains if `lampyr probe` shows clipping"
    );
    let mean =
        |of: &dyn Fn(&(f64, f64)) -> f64| echoes.iter().map(of).sum::<f64>() / echoes.len() as f64;
    let offset = mean(&|echo| echo.0);
    Ok(Echo {
        tx_offset_samples: offset,
        tx_offset_ns: offset / rate * 1e9,
        spread_samples: mean(&|echo| (echo.0 - offset).powi(2)).sqrt(),
        snr_db: mean(&|echo| echo.1),
        pulses: echoes.len(),
    })
}

impl fmt::Display for Echo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "offset {:.3} samples ({:.0} ns), spread {:.3}, from {} pulses at {:.0} dB",
            self.tx_offset_samples,
            self.tx_offset_ns,
            self.spread_samples,
            self.pulses,
            self.snr_db
        )
    }
}
