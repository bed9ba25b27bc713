//! `lampyr detect`.

use std::io::{self, BufWriter, Write};

use lampyr_dsp::detector::{Detection, Detector};
use serde::Serialize;

use crate::replay::{CaptureArgs, Input};

/// List the START and END pulses in a recording
///
/// Reads raw IQ, WAV, SigMF, SDRangel and GNU Radio files, or standard input. What it had to assume about
/// them goes to standard error.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lampyr detect node-1.rx.sigmf-meta
  rtl_sdr -f 915e6 -s 2e6 - | lampyr detect -
  lampyr detect wide.cs8 --rate 10M --frequency 914M --network-rate 2M --network-frequency 915M")]
pub(crate) struct Args {
    #[command(flatten)]
    capture: CaptureArgs,
    /// Print one JSON object for each pulse
    #[arg(long)]
    json: bool,
}

/// One pulse, with times in the recording's own samples.
#[derive(Serialize)]
struct Line {
    kind: &'static str,
    sample: f64,
    snr_db: f64,
    cfo_hz: f64,
    time_s: f64,
    sigma_samples: f64,
}

struct Printer<W> {
    out: W,
    json: bool,
    network_rate: f64,
    /// The recording's samples for each of the network's.
    ratio: f64,
    count: u64,
}

impl<W: Write> Printer<W> {
    fn print(&mut self, pulses: &[Detection]) -> io::Result<()> {
        let rounded = |value: f64, scale: f64| (value * scale).round() / scale + 0.0;
        for pulse in pulses {
            let sample = pulse.sample as f64 + pulse.fraction;
            let line = Line {
                kind: pulse.kind.name(),
                sample: rounded(sample * self.ratio, 1e5),
                snr_db: rounded(pulse.snr_db, 1e2),
                cfo_hz: rounded(pulse.cfo * self.network_rate, 1e1),
                time_s: rounded(sample / self.network_rate, 1e11),
                sigma_samples: rounded(pulse.timing_sigma * self.ratio, 1e5),
            };
            if self.json {
                writeln!(self.out, "{}", serde_json::to_string(&line)?)?;
            } else {
                if self.count == 0 {
                    writeln!(
                        self.out,
                        "kind           sample       ±      time, s  SNR, dB  offset, Hz"
                    )?;
                }
                writeln!(
                    self.out,
                    "{:5} {:15.3} {:7.3} {:12.6} {:8.1} {:+11.0}",
                    line.kind,
                    line.sample,
                    line.sigma_samples,
                    line.time_s,
                    line.snr_db,
                    line.cfo_hz
                )?;
            }
            self.count += 1;
        }
        self.out.flush()
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut input = Input::open(&args.capture)?;
    let mut detector = Detector::new(&input.shape);
    let mut printer = Printer {
        out: BufWriter::new(io::stdout().lock()),
        json: args.json,
        network_rate: input.network.sample_rate,
        ratio: input.capture_rate() / input.network.sample_rate,
        count: 0,
    };
    let (mut pulses, mut next) = (Vec::new(), 0);
    loop {
        let block = input.next_block();
        match block {
            Some((start, samples)) => {
                if start != next {
                    detector.flush(&mut pulses);
                    detector.restart_at(start);
                }
                detector.push(samples, &mut pulses);
                next = start + samples.len() as i64;
            }
            None => detector.flush(&mut pulses),
        }
        let ended = block.is_none();
        if !pulses.is_empty() {
            input.above_progress(|| printer.print(&pulses))?;
            pulses.drain(..).for_each(|pulse| input.examine(&pulse));
        }
        if ended {
            break;
        }
    }
    let seconds = next as f64 / printer.network_rate;
    input.finish(false)?;
    let plural = if printer.count == 1 { "" } else { "s" };
    let _ = writeln!(
        io::stderr(),
        "{} pulse{plural} in {seconds:.3} s",
        printer.count
    );
    Ok(())
}
