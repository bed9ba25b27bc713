//! Chooses the rate, and the length of bursts, for one neighbour.
//!
//! The SNR gives a first guess at each rate's chance of delivery, and acknowledgements correct it.
//! The rate with the highest expected throughput wins, so loss that strikes all rates alike, such
//! as interference, does not slow the link until it takes whole turns.

mod length;

pub(super) use length::LONGEST as LONGEST_BURST;
use length::LengthControl;

/// One of the modem's rates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// Payload bits in a sample.
    pub bits_per_sample: f64,
    /// The SNR at which nine of ten 1,500-byte bursts arrive.
    pub threshold_db: f64,
    /// How far that was rounded up. It is 0 unless set.
    pub rounding_db: f64,
}

impl Rate {
    /// A rate that carries `bits_per_sample` from `threshold_db` up.
    pub const fn new(bits_per_sample: f64, threshold_db: f64) -> Self {
        Self {
            bits_per_sample,
            threshold_db,
            rounding_db: 0.0,
        }
    }

    /// A coded burst's odds of arriving grow about tenfold with each decibel.
    fn chance_at(&self, snr_db: f64) -> f64 {
        1.0 / (1.0 + 10f64.powf(self.threshold_db - self.rounding_db - snr_db) / 9.0)
    }
}

/// The number of bursts that the guess from the SNR is worth.
const GUESS_WEIGHT: f64 = 1.0;
/// About how many bursts a rate's record spans.
const MEMORY_BURSTS: f64 = 48.0;
/// What is left of a record after a turn, so that an old failure does not bar a rate for ever.
const KEEP_PER_TURN: f64 = 0.99;
/// A change of SNR by this much makes the records stale.
const STALE_DB: f64 = 2.0;
/// The margin for bursts that are not retried, or whose delay matters more than their length.
const SAFE_MARGIN_DB: f64 = 3.0;
/// Beyond what the SNR allows, a rate that delivers less than this costs more than the air that it
/// loses: repeats fill the window and hold up the packets behind them.
const STRAINED: f64 = 0.6;
/// Bursts between tries of the next faster rate: the least, and the most after failures.
const PROBE_SPACING: (u32, u32) = (8, 96);

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    sent: f64,
    arrived: f64,
}

impl Record {
    fn fade(&mut self, keep: f64) {
        self.sent *= keep;
        self.arrived *= keep;
    }
}

#[derive(Debug)]
pub(super) struct RateControl {
    rates: Vec<(Rate, Record)>,
    fixed: Option<usize>,
    /// The SNR at which the neighbour is heard here.
    heard_db: Option<f64>,
    /// How much better it hears this node, by its own last report.
    asymmetry_db: f64,
    recorded_at_db: f64,
    best: usize,
    safe: usize,
    since_probe: u32,
    probe_spacing: u32,
    lengths: LengthControl,
    /// Whether any burst has arrived, of those that were decided since the last turn.
    news: Option<bool>,
    /// Grows with each turn whose news is all of loss, and falls with each other that has news.
    drought: usize,
}

impl RateControl {
    pub(super) fn new(rates: &[Rate], fixed: Option<usize>) -> Self {
        Self {
            rates: rates.iter().map(|&r| (r, Record::default())).collect(),
            fixed,
            heard_db: None,
            asymmetry_db: 0.0,
            recorded_at_db: 0.0,
            best: fixed.unwrap_or(0),
            safe: fixed.unwrap_or(0),
            since_probe: 0,
            probe_spacing: PROBE_SPACING.0,
            lengths: LengthControl::default(),
            news: None,
            drought: 0,
        }
    }

    /// The rate with the highest expected throughput, or a slower one while whole turns are lost.
    pub(super) fn best(&self) -> usize {
        self.best
    }

    /// A rate at which a burst is very likely to arrive.
    pub(super) fn safe(&self) -> usize {
        self.safe
    }

    /// The most samples for a burst at `rate`. A link whose rate is fixed adapts in nothing.
    pub(super) fn burst_samples(&self, rate: usize) -> f64 {
        match self.snr_allows(rate) && self.fixed.is_none() {
            true => self.lengths.samples(),
            false => LONGEST_BURST,
        }
    }

    /// Loss that the SNR explains is cured by a slower rate, and only the rest by shorter bursts.
    /// If both answered it, a link could settle on a rate that it cannot bear, in tiny bursts.
    fn snr_allows(&self, rate: usize) -> bool {
        self.rates[rate].0.threshold_db <= self.snr_db()
    }

    pub(super) fn heard_db(&self) -> Option<f64> {
        self.heard_db
    }

    /// The estimated share of bursts that arrive at the best rate.
    pub(super) fn delivery(&self) -> f64 {
        self.chances().nth(self.best).unwrap_or(0.0)
    }

    /// The rate for a burst of bulk data: now and then one step above the best. A try that is `dear`
    /// is rare where there is little hope.
    pub(super) fn best_or_probe(&self, dear: bool) -> usize {
        let hope = self.chances().nth(self.best + 1).unwrap_or(0.0);
        let due = self.fixed.is_none()
            && self.since_probe >= self.probe_spacing
            && (!dear
                || self.since_probe >= PROBE_SPACING.1
                || hope * f64::from(self.since_probe) >= f64::from(PROBE_SPACING.0) / 4.0);
        (self.best + usize::from(due)).min(self.rates.len() - 1)
    }

    /// The rate for sending again what was lost. All later packets wait for it, so it takes no risk
    /// that both the SNR and the record warn of.
    pub(super) fn retry(&self) -> usize {
        let risky = !self.snr_allows(self.best) && self.delivery() < 0.9;
        self.best.saturating_sub(risky.into())
    }

    pub(super) fn handle_sent(&mut self, rate: usize) {
        self.since_probe = if rate > self.best {
            0
        } else {
            self.since_probe.saturating_add(1)
        };
    }

    pub(super) fn handle_heard(&mut self, snr_db: f64) {
        if snr_db.is_finite() {
            let snr_db = snr_db.clamp(-20.0, 60.0);
            let smooth = self.heard_db.get_or_insert(snr_db);
            *smooth += 0.25 * (snr_db - *smooth);
        }
    }

    pub(super) fn handle_report(&mut self, snr_db: f64) {
        self.asymmetry_db = snr_db - *self.heard_db.get_or_insert(snr_db);
    }

    pub(super) fn handle_outcome(&mut self, rate: usize, bytes: usize, arrived: bool) {
        let weight = weight_of(bytes);
        *self.news.get_or_insert(false) |= arrived;
        if rate == self.best && self.snr_allows(rate) {
            let samples = 8.0 * bytes as f64 / self.rates[rate].0.bits_per_sample;
            self.lengths.handle_outcome(samples, arrived);
        }
        let record = &mut self.rates[rate].1;
        if rate > self.best {
            // Probes are rare, so each must count for more.
            record.fade(0.8);
            self.probe_spacing = if arrived {
                PROBE_SPACING.0
            } else {
                (2 * self.probe_spacing).min(PROBE_SPACING.1)
            };
        }
        record.fade(1.0 - weight / MEMORY_BURSTS);
        record.sent += weight;
        record.arrived += if arrived { weight } else { 0.0 };
    }

    /// Takes back a loss that was only a late acknowledgement.
    pub(super) fn handle_arrived_after_all(&mut self, rate: usize, bytes: usize) {
        (self.news, self.drought) = (Some(true), 0);
        let (scheme, record) = &mut self.rates[rate];
        record.arrived = record.sent.min(record.arrived + weight_of(bytes));
        (self.lengths).handle_arrived_after_all(8.0 * bytes as f64 / scheme.bits_per_sample);
    }

    /// Chooses the rates for the coming turn, and bursts that may be `shortest` samples or longer.
    pub(super) fn begin_turn(&mut self, shortest: f64) {
        self.lengths.begin_turn(shortest);
        let snr_db = self.snr_db();
        let mut keep = KEEP_PER_TURN;
        if (snr_db - self.recorded_at_db).abs() > STALE_DB {
            self.recorded_at_db = snr_db;
            keep = 0.05;
        }
        for (_, record) in &mut self.rates {
            record.fade(keep);
        }
        if self.fixed.is_some() {
            return;
        }
        // If the rate in use needs short bursts, a slower one may not: it is spared their cost.
        let efficiency = |index| {
            if index < self.best {
                1.0
            } else {
                self.lengths.efficiency()
            }
        };
        let worth = |index, chance: f64| match self.snr_allows(index) {
            true => chance,
            false => chance * (chance / STRAINED).min(1.0).powi(2),
        };
        let throughputs =
            (self.chances().zip(&self.rates).enumerate()).map(|(index, (chance, (rate, _)))| {
                worth(index, chance) * rate.bits_per_sample * efficiency(index)
            });
        let best = throughputs.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        let best = best.map_or(0, |(index, _)| index);
        // A long good record takes many losses to undo, and a short slot has one burst a turn. So
        // from the second turn in which all was lost, each goes a rate slower.
        self.drought = match self.news.take() {
            Some(true) => self.drought.saturating_sub(1),
            Some(false) => (self.drought + 1).min(best + 1),
            None => self.drought,
        };
        self.best = best.saturating_sub(self.drought.saturating_sub(1));

        // A good record is no margin, so only the SNR can vouch for a rate. If the best rate is
        // far below what the SNR allows, the SNR misleads, and the margin is taken from that rate.
        let limit_db = (self.rates.get(self.best + 1))
            .map_or(snr_db, |(faster, _)| snr_db.min(faster.threshold_db));
        self.safe = (self.rates[..=self.best].iter())
            .rposition(|(rate, _)| rate.threshold_db + SAFE_MARGIN_DB <= limit_db)
            .unwrap_or(0);
    }

    fn snr_db(&self) -> f64 {
        self.heard_db.map_or(-20.0, |db| db + self.asymmetry_db)
    }

    /// Each rate's chance of delivery. A guess is never better than the slower rate's chance.
    fn chances(&self) -> impl Iterator<Item = f64> {
        let snr_db = self.snr_db();
        self.rates.iter().scan(1.0, move |slower, (rate, record)| {
            let guess = rate.chance_at(snr_db).min(*slower);
            *slower = (record.arrived + GUESS_WEIGHT * guess) / (record.sent + GUESS_WEIGHT);
            Some(*slower)
        })
    }
}

/// A short burst says less about the long ones that make the throughput.
fn weight_of(bytes: usize) -> f64 {
    (bytes as f64 / 1000.0).clamp(0.25, 1.0)
}
