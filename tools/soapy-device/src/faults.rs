//! Faults that can be switched on, each from a stated time.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The receiver loses 20 ms, and says so if its driver would.
    Overflow,
    /// The receiver loses 20 ms and reports nothing. Stamps, if any, jump.
    SilentLoss,
    /// The receiver overflows, then times out until it is restarted.
    DeadRx,
    /// The receiver skips 12,000 samples just after each start.
    StartJump,
    /// One sample vanishes, and the clock with it.
    Slip,
    /// The clock goes back by 300 ms.
    ClockBack,
    /// The clock goes forward by 30 s.
    ClockForward,
    /// The clock starts at 1.7e18 ns.
    BigClock,
    /// The device is gone for half a second.
    Unplug,
    /// The host is held up for 45 ms just before a write.
    HostStall,
    /// Bursts are 30 dB weaker for 200 ms, unreported.
    Fade,
    /// A burst is left open.
    StrayBurst,
    /// Timely bursts are reported late, the first report is false, and late ones are not reported.
    FalseLate,
    /// A change of direction takes 10 to 25 ms.
    SlowTurnaround,
    /// For 1.2 s it takes 35 to 45 ms.
    SlowSpell,
    /// One in five of a HackRF's starts, blocks and the host's wakings comes up to 2 ms late.
    BusyHost,
    /// The host stands still for 600 ms.
    Freeze,
    /// 75 ms of silence cut into a transmission, unreported, and delay the rest.
    TxDropout,
    /// A write takes half its samples and returns a timeout.
    WriteTimeout,
    /// A read loses half a block and returns a timeout.
    ReadTimeout,
    /// The oscillator leaks, 25 dB below a burst, whenever the transmitter sends silent blocks.
    Carrier,
}

const NAMES: [(&str, Fault); 21] = [
    ("overflow", Fault::Overflow),
    ("silent-loss", Fault::SilentLoss),
    ("dead-rx", Fault::DeadRx),
    ("start-jump", Fault::StartJump),
    ("slip", Fault::Slip),
    ("clock-back", Fault::ClockBack),
    ("clock-forward", Fault::ClockForward),
    ("big-clock", Fault::BigClock),
    ("unplug", Fault::Unplug),
    ("host-stall", Fault::HostStall),
    ("fade", Fault::Fade),
    ("stray-burst", Fault::StrayBurst),
    ("false-late", Fault::FalseLate),
    ("slow-turnaround", Fault::SlowTurnaround),
    ("slow-spell", Fault::SlowSpell),
    ("busy-host", Fault::BusyHost),
    ("freeze", Fault::Freeze),
    ("tx-dropout", Fault::TxDropout),
    ("write-timeout", Fault::WriteTimeout),
    ("read-timeout", Fault::ReadTimeout),
    ("carrier", Fault::Carrier),
];

/// The faults to come, each with its time in seconds from power-on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Faults(Vec<(Fault, f64)>);

impl Faults {
    /// Reads such as `big-clock+overflow@2.5`.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let one = |item: &str| {
            let (name, time) = item.split_once('@').unwrap_or((item, "0"));
            let fault = NAMES.iter().find(|(known, _)| *known == name);
            match (fault, time.parse()) {
                (Some(&(_, fault)), Ok(time)) => Ok((fault, time)),
                _ => Err(format!(
                    "{item:?} is not NAME or NAME@SECONDS; the names are {}",
                    NAMES.map(|(name, _)| name).join(", ")
                )),
            }
        };
        let items = text.split('+').filter(|item| !item.is_empty());
        items.map(one).collect::<Result<_, _>>().map(Self)
    }

    /// Whether a fault that happens once is due at `now`. It is then spent.
    pub(crate) fn strikes(&mut self, fault: Fault, now: f64) -> bool {
        let due = self
            .0
            .iter()
            .position(|&(f, time)| f == fault && time <= now);
        due.map(|index| self.0.remove(index)).is_some()
    }

    /// Whether `now` is in the `span` seconds that a fault lasts.
    pub(crate) fn lasts(&self, fault: Fault, now: f64, span: f64) -> bool {
        let covers = |time: f64| (time..time + span).contains(&now);
        self.0.iter().any(|&(f, time)| f == fault && covers(time))
    }

    /// Whether a fault that never ends has begun.
    pub(crate) fn holds(&self, fault: Fault, now: f64) -> bool {
        self.lasts(fault, now, f64::INFINITY)
    }
}
