//! The rings between real threads. The radio gives what the test hands it, so no clock is involved.

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::*;

const BLOCK: usize = 1 << 14;
const RATE: f64 = 4e6;

/// Each sample holds its own index.
struct Scripted {
    script: Receiver<Received>,
    sent: Sender<(i64, usize)>,
}

impl Radio for Scripted {
    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.transmit = true;
        capabilities
    }

    fn receive(&mut self, buffer: &mut [Sample]) -> Result<Received, RadioError> {
        let received = match self.script.recv_timeout(Duration::from_millis(1)) {
            Err(RecvTimeoutError::Disconnected) => return Err(RadioError::new("unplugged")),
            received => received.unwrap_or(Received::Idle),
        };
        if let Received::Samples { start, len } = received {
            (buffer[..len].iter_mut().zip(start..)).for_each(|(to, index)| to.re = index as f32);
        }
        Ok(received)
    }

    fn transmit(&mut self, start: i64, samples: &[Sample]) -> Result<(), RadioError> {
        assert!(samples.iter().all(|sample| sample.re == start as f32));
        self.sent.send((start, samples.len())).unwrap();
        Ok(())
    }

    fn counters(&self) -> RadioCounters {
        RadioCounters::default()
    }
}

impl Streams for Scripted {
    fn answered(&mut self, _: i64) {}
    fn ask_for_gain(&mut self, _: f64) {}
}

struct Bench {
    script: Sender<Received>,
    radio: ThreadedRadio,
    sent: Receiver<(i64, usize)>,
}

impl Bench {
    fn new() -> Self {
        let (script, sent) = (bounded(0), unbounded());
        let scripted = Scripted {
            script: script.1,
            sent: sent.0,
        };
        let plan = Plan {
            rate: RATE,
            frame: 0.1 * RATE,
            priority: 0,
            threaded: true,
        };
        Self {
            radio: ThreadedRadio::start(plan, || Ok(((), scripted))).unwrap().1,
            script: script.0,
            sent: sent.1,
        }
    }

    /// Returns once the radio's thread has dealt with all of `script`, and then with its orders.
    fn play(&self, script: impl IntoIterator<Item = Received>) {
        for received in script.into_iter().chain([Received::Idle; 2]) {
            self.script.send(received).unwrap();
        }
    }

    fn play_blocks(&self, blocks: Range<usize>) {
        self.play(blocks.map(|block| Received::Samples {
            start: (block * BLOCK) as i64,
            len: BLOCK,
        }));
    }

    /// The unbroken runs of indexes that wait for the engine.
    fn drain(&mut self) -> Vec<(usize, usize)> {
        let (mut runs, mut buffer) = (Vec::<(usize, usize)>::new(), [Sample::ZERO; 5000]);
        while !(self.radio.end.events.is_empty() && self.radio.unread.is_empty()) {
            let Received::Samples { start, len } = self.radio.receive(&mut buffer).unwrap() else {
                continue;
            };
            assert!((buffer[..len].iter().zip(start..)).all(|(x, index)| x.re == index as f32));
            match runs.last_mut() {
                Some(run) if run.1 == start as usize => run.1 += len,
                _ => runs.push((start as usize, start as usize + len)),
            }
        }
        runs
    }

    fn transmit(&mut self, start: i64, len: usize) {
        let samples = vec![Sample::from(start as f32); len];
        self.radio.transmit(start, &samples).unwrap();
    }
}

#[test]
fn an_engine_that_stalls_for_200_ms_loses_nothing() {
    let mut bench = Bench::new();
    bench.play_blocks(0..49);
    let depth = bench.radio.gauges().unwrap().rx_ring;
    assert_eq!(
        (depth.depth_s, depth.capacity_s),
        ((49 * BLOCK) as f64 / RATE, 0.25)
    );
    assert_eq!(bench.drain(), [(0, 49 * BLOCK)]);
    let after = bench.radio.gauges().unwrap().rx_ring;
    assert_eq!((after.depth_s, after.peak_s), (0.0, depth.depth_s));
    assert_eq!(bench.radio.counters().overflows, 0);
}

#[test]
fn a_full_ring_is_one_counted_gap_that_lets_the_engine_catch_up() {
    let mut bench = Bench::new();
    bench.play_blocks(0..70);
    bench.radio.receive(&mut [Sample::ZERO; BLOCK]).unwrap();
    bench.play_blocks(70..80);
    // A million samples are 61 whole blocks.
    assert_eq!(bench.drain(), [(BLOCK, 61 * BLOCK)]);
    bench.play_blocks(80..82);
    assert_eq!(bench.drain(), [(80 * BLOCK, 82 * BLOCK)]);
    assert_eq!(bench.radio.counters().overflows, 1);
}

#[test]
fn bursts_reach_the_radio_together_and_not_across_a_loss_of_time() {
    let mut bench = Bench::new();
    let ask = |bench: &mut Bench| bench.radio.receive(&mut []).unwrap();
    bench.transmit(100, 7);
    bench.transmit(200, 9);
    bench.play([]);
    assert!(bench.sent.is_empty());
    ask(&mut bench);
    bench.play([]);
    assert_eq!(Vec::from_iter(bench.sent.try_iter()), [(100, 7), (200, 9)]);

    let lost = Received::TimeLost { uncertainty: 5.0 };
    bench.play([lost]);
    bench.transmit(300, 11);
    assert_eq!(ask(&mut bench), lost);
    bench.transmit(400, 13);
    bench.transmit(500, RATE as usize);
    ask(&mut bench);
    bench.play([]);
    bench.drain();
    assert_eq!(Vec::from_iter(bench.sent.try_iter()), [(400, 13)]);
    assert_eq!(bench.radio.counters().late_bursts, 2);
}

#[test]
fn the_radios_error_reaches_the_engine() {
    let Bench {
        script, mut radio, ..
    } = Bench::new();
    drop(script);
    let error = std::iter::repeat_with(|| radio.receive(&mut [])).find_map(Result::err);
    assert_eq!(error.unwrap().to_string(), "unplugged");
}
