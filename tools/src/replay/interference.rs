//! Gathers the interferers of a whole recording. The engine remembers only its last moments.

use lampyrd::engine::Engine;
use lampyrd::status::Interferer;

/// Fewer samples than the engine's survey spans.
const SPACING: i64 = 1 << 19;
const MOST: usize = 16;
/// Tones this close, as a part of the sample rate, are one.
const SAME_PLACE: f64 = 0.01;

#[derive(Default)]
pub(super) struct Interference {
    /// Each as it was at its strongest, strongest first.
    found: Vec<Interferer>,
    asked_at: i64,
}

impl Interference {
    pub(super) fn follow(&mut self, engine: &Engine) {
        if engine.now() - self.asked_at >= SPACING {
            self.ask(engine);
        }
    }

    pub(super) fn finish(mut self, engine: &Engine) -> Vec<Interferer> {
        self.ask(engine);
        self.found
    }

    fn ask(&mut self, engine: &Engine) {
        self.asked_at = engine.now();
        let sample_rate = engine.config().network.sample_rate;
        let mut all = std::mem::take(&mut self.found);
        all.extend(
            engine
                .interferers()
                .iter()
                .map(|it| Interferer::new(it, sample_rate)),
        );
        all.sort_by(|a, b| b.power_db.total_cmp(&a.power_db));
        for next in all {
            let is_same = |known: &Interferer| {
                let reach = (known.width_hz + next.width_hz) / 2.0 + SAME_PLACE * sample_rate;
                (known.offset_hz - next.offset_hz).abs() < reach
            };
            if self.found.len() < MOST && !self.found.iter().any(is_same) {
                self.found.push(next);
            }
        }
    }
}
