//! One node's part in keeping the date: announcing it, passing it on, and feeding it to chrony.

use lampyr_mac::{Event, LocalTime, NetworkTime, Status};
use lampyr_node::config::NetworkConfig;
use lampyr_node::engine::Engine;
use lampyr_node::radio::Received;
use lampyr_node::units::si;
use tracing::{info, warn};

use super::arrivals::Arrivals;
use super::chrony::Chrony;
use super::config::TimeConfig;
use super::host::HostTime;
use super::relation::{Relation, decode, encode, seconds_between};
use super::report::{Date, Feed};
use super::sources::Sources;

/// The keeper acts this often. chrony's filter wants several samples in each of its polls.
const TICK_S: f64 = 0.125;
/// A source that cannot tell the time for this long says so.
const PATIENCE_TICKS: u32 = 80;
/// A source announces its time once in the longer of these.
const INTERVAL_S: f64 = 1.0;
const INTERVAL_FRAMES: f64 = 4.0;
/// How far the rates of two clocks may part unnoticed. NTP assumes the same.
const DRIFT: f64 = 15e-6;
/// The bound on a clock's error, in units of its RMS.
const SIGMAS: f64 = 3.0;
/// A state that comes and goes is logged no more often.
const LOG_INTERVAL_S: f64 = 5.0;

/// The present moment on both clocks.
struct Present {
    host: HostTime,
    network: NetworkTime,
    error_s: f64,
    /// How much faster the host's oscillator runs than the network's clock, as a fraction.
    rate: f64,
    rate_error: f64,
}

/// How much faster the host's clock is made to run than its oscillator.
#[derive(Clone, Copy)]
struct Steering {
    since: HostTime,
    rate: f64,
    /// How much that changed when it was last measured, and so may change again.
    change: f64,
}

/// The source that is followed, the one that disagrees, and the state of the feed.
type Summary = (Option<u16>, Option<u16>, Option<Feed>);

pub(crate) struct Timekeeper {
    config: TimeConfig,
    sample_rate: f64,
    frame_s: f64,
    interval_s: f64,
    arrivals: Arrivals,
    steering: Option<Steering>,
    sources: Sources,
    /// The network clock that `sources` relate to.
    timebase: Option<u64>,
    chrony: Option<Chrony>,
    feed: Option<Feed>,
    /// How far the source is ahead of this host, and the bound on that, in seconds.
    host_offset: Option<(f64, f64)>,
    has_news: bool,
    unpaced_ticks: u32,
    /// Indexes of the radio's clock.
    ticked: i64,
    sent: i64,
    logged: (i64, Summary),
}

impl Timekeeper {
    pub(crate) fn new(config: &TimeConfig, network: &NetworkConfig) -> Self {
        let frame_s = network.frame.seconds();
        let interval_s = INTERVAL_S.max(INTERVAL_FRAMES * frame_s);
        let feed = config.chrony_socket.as_ref().map(|_| Feed::Unlocked);
        Self {
            config: config.clone(),
            sample_rate: network.sample_rate,
            frame_s,
            interval_s,
            arrivals: Arrivals::new(network.sample_rate),
            steering: None,
            sources: Sources::new(interval_s),
            timebase: None,
            chrony: config.chrony_socket.clone().map(Chrony::new),
            feed,
            host_offset: None,
            has_news: false,
            unpaced_ticks: 0,
            ticked: i64::MIN,
            sent: i64::MIN,
            logged: (i64::MIN, (None, None, feed)),
        }
    }

    /// Takes what the radio gave at `raw_s` of [`HostTime::raw_s`].
    pub(crate) fn saw(&mut self, received: &Received, raw_s: f64) {
        match *received {
            Received::Samples { start, len } => {
                self.arrivals.add(start.saturating_add(len as i64), raw_s);
            }
            Received::TimeLost { uncertainty } => self.arrivals.guessed(uncertainty, raw_s),
            _ => {}
        }
    }

    pub(crate) fn saw_event(&mut self, event: &Event) {
        if matches!(event, Event::ClockAdopted(_)) {
            self.forget_sources();
        }
    }

    /// Takes any packet from the link, and keeps what it says of the date.
    pub(crate) fn hear(&mut self, engine: &Engine, packet: &[u8]) {
        let Some((timebase, relations)) = decode(packet, self.frame_s) else {
            return;
        };
        let status = self.status(engine);
        let Some(now) = status.time.filter(|_| self.timebase == Some(timebase)) else {
            return;
        };
        for mut relation in relations {
            relation.hops = relation.hops.saturating_add(1);
            relation.error_s += clock_error_s(&status);
            if relation.source != engine.config().id {
                self.has_news |= self.sources.offer(relation, now);
            }
        }
        self.sources.choose(now);
    }

    /// Does what is due, and returns a packet if one is to be broadcast.
    pub(crate) fn poll(
        &mut self,
        engine: &Engine,
        read_host: impl FnOnce() -> HostTime,
    ) -> Option<Vec<u8>> {
        let sample = engine.now();
        if self.seconds(self.ticked, sample) < TICK_S {
            return None;
        }
        self.ticked = sample;
        let status = self.status(engine);
        let now = status.time?;
        let present = self.present(&status, read_host());
        if self.config.source.is_some() {
            self.read_own_clock(engine, now, present.as_ref());
        }
        self.sources.choose(now);
        self.compare_with_host(&status, now, present.as_ref());
        self.log_changes(sample, now);

        // News goes on at once, but twice an interval at most. Old news is repeated, in case it
        // was lost, only when the next is overdue.
        let wait = match (self.has_news, self.config.source) {
            (true, _) => 0.5,
            (false, Some(_)) => 1.0,
            (false, None) => 1.5,
        };
        let is_heard = engine.config().radio.transmit && engine.mac().receivers().next().is_some();
        let is_due = self.seconds(self.sent, sample) >= wait * self.interval_s;
        if !(is_due && is_heard && status.locked) || self.sources.fresh(now).next().is_none() {
            return None;
        }
        (self.sent, self.has_news) = (sample, false);
        Some(encode(self.timebase?, self.sources.fresh(now)))
    }

    /// The relation that dates come from.
    pub(crate) fn relation(&self) -> Option<Relation> {
        self.sources.chosen().copied()
    }

    pub(crate) fn date(&self, time: NetworkTime) -> Option<Date> {
        Some(Date {
            host_offset_ns: self.host_offset.map(|(offset_s, _)| offset_s * 1e9),
            host_error_ns: self.host_offset.map(|(_, error_s)| error_s * 1e9),
            ..self.sources.date(time)?
        })
    }

    /// `None` without a `chrony-socket`.
    pub(crate) fn feed(&self) -> Option<Feed> {
        self.feed
    }

    /// The protocol's state, once all that was known of another clock has been dropped.
    fn status(&mut self, engine: &Engine) -> Status {
        let timebase = engine.mac().timebase();
        if std::mem::replace(&mut self.timebase, timebase) != timebase {
            self.forget_sources();
        }
        engine.mac().status(LocalTime::from_sample(engine.now()))
    }

    fn forget_sources(&mut self) {
        self.sources.forget();
        self.host_offset = None;
    }

    fn present(&self, status: &Status, host: HostTime) -> Option<Present> {
        let radio = self.arrivals.present(host.raw_s)?;
        let network_rate = 1.0 + status.rate_ppm / 1e6;
        let ahead_s = radio.unseen / self.sample_rate + self.config.latency.seconds();
        Some(Present {
            host,
            network: status.time?.plus(ahead_s * network_rate / self.frame_s),
            error_s: radio.error_s + host.error_s + self.config.latency_error.seconds(),
            rate: 1.0 / ((1.0 + radio.skew) * network_rate) - 1.0,
            rate_error: radio.skew_error,
        })
    }

    fn read_own_clock(&mut self, engine: &Engine, now: NetworkTime, present: Option<&Present>) {
        let Some(present) = present else {
            self.unpaced_ticks = self.unpaced_ticks.saturating_add(1);
            if self.unpaced_ticks == PATIENCE_TICKS {
                warn!("`time.source` has nothing to tell: the samples do not come in real time");
            }
            return;
        };
        self.unpaced_ticks = 0;
        let host = present.host;
        let steering = self.steering.get_or_insert(Steering {
            since: host,
            rate: 0.0,
            change: 0.0,
        });
        let passed_s = host.raw_s - steering.since.raw_s;
        if passed_s >= TICK_S {
            let rate = (host.steady_s - steering.since.steady_s) / passed_s - 1.0;
            let change = (rate - steering.rate).abs();
            *steering = Steering {
                since: host,
                rate,
                change,
            };
        }
        let own = Relation {
            source: engine.config().id,
            hops: 0,
            stamp: present.network,
            unix_ns: host.unix.as_nanos() as u64,
            rate: (1.0 + present.rate) * (1.0 + steering.rate) - 1.0,
            error_s: present.error_s,
            drift: DRIFT + present.rate_error + steering.change,
            frame_s: self.frame_s,
        };
        self.sources.offer(own, now);
    }

    /// Measures this host's clock against the source's, and tells chrony if that can be trusted.
    fn compare_with_host(&mut self, status: &Status, now: NetworkTime, present: Option<&Present>) {
        let date = self.sources.date(present.map_or(now, |p| p.network));
        self.host_offset = date.zip(present).map(|(date, present)| {
            let offset_s = seconds_between(date.unix_ns, present.host.unix.as_nanos() as u64);
            (offset_s, date.error_ns / 1e9 + present.error_s)
        });
        let Some(chrony) = &mut self.chrony else {
            return;
        };
        self.feed = Some(match (date, present.zip(self.host_offset)) {
            _ if self.config.source.is_some() => Feed::IsSource,
            _ if !status.locked => Feed::Unlocked,
            (None, _) => Feed::NoSource,
            (Some(date), _) if date.stale => Feed::Stale,
            (_, None) => Feed::Unpaced,
            (_, Some((_, (_, error_s)))) if error_s > self.config.max_error.seconds() => {
                Feed::TooUncertain
            }
            (_, Some((present, (offset_s, _)))) => chrony.send(present.host.unix, offset_s),
        });
    }

    fn log_changes(&mut self, sample: i64, now: NetworkTime) {
        let date = self.sources.date(now).filter(|date| !date.stale);
        let dissent = date.and_then(|date| date.dissent);
        let summary = (date.map(|d| d.source), dissent.map(|d| d.source), self.feed);
        let (since, old) = self.logged;
        if summary == old || self.seconds(since, sample) < LOG_INTERVAL_S {
            return;
        }
        self.logged = (sample, summary);
        match (old.0, summary.0) {
            (Some(lost), None) => warn!("the date from node {lost} has stopped coming"),
            (old, Some(new)) if old != Some(new) => info!("taking the date from node {new}"),
            _ => {}
        }
        if let Some((date, dissent)) = date.zip(dissent).filter(|_| summary.1 != old.1) {
            let by = si(dissent.offset_ns.abs() / 1e9, "s");
            let (one, other) = (date.source, dissent.source);
            warn!("the clocks of nodes {one} and {other} disagree by {by}; check their hosts");
        }
        match self.feed.filter(|_| self.feed != old.2) {
            Some(feed @ (Feed::Feeding | Feed::NoSource | Feed::Unpaced)) => {
                info!("chrony is {feed}");
            }
            Some(feed) => warn!("chrony is {feed}"),
            None => {}
        }
    }

    fn seconds(&self, from: i64, to: i64) -> f64 {
        to.saturating_sub(from) as f64 / self.sample_rate
    }
}

fn clock_error_s(status: &Status) -> f64 {
    SIGMAS * status.clock_error_ns.unwrap_or(0.0) / 1e9
}
