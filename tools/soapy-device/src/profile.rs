//! The radios that the device can pose as, after their drivers' source.

use crate::format::Format;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Usrp,
    Lime,
    BladeRf,
    HackRf,
    Pluto,
    RtlSdr,
}

/// A gain stage: its name, and in decibels its least and greatest gain, the gain at power-on, and
/// the gain at which a link has its stated SNR.
pub(crate) type Stage = (&'static str, f64, f64, f64, f64);

/// The samples that cross a HackRF's bus at a time, and the seconds that this takes.
pub(crate) const BUS_PIECE: i64 = 8192;
pub(crate) const PIECE_TIME: f64 = 0.41e-3;

pub(crate) struct Profile {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) driver_key: &'static str,
    pub(crate) hardware_key: &'static str,
    pub(crate) format: Format,
    pub(crate) full_scale: f32,
    pub(crate) bits: u32,
    /// The samples in a packet or block.
    pub(crate) block: usize,
    /// The blocks that wait for the host before some are lost.
    pub(crate) rx_depth: usize,
    /// The blocks that wait to be sent before writes block.
    pub(crate) tx_depth: usize,
    pub(crate) rates: [f64; 2],
    /// The clock that rates must divide, where the driver cannot choose it.
    pub(crate) fixed_clock: Option<f64>,
    /// Whether it reads the stream argument `underflow_policy`.
    pub(crate) has_policy: bool,
    pub(crate) frequencies: [f64; 2],
    /// Transmit first, as in SoapySDR's numbering of directions.
    pub(crate) antennas: [&'static [&'static str]; 2],
    pub(crate) stages: [&'static [Stage]; 2],
    pub(crate) clock_sources: &'static [&'static str],
    /// The receiver's DC, over full scale.
    pub(crate) dc: f32,
    /// The samples from a burst's stamp to its place in the receive stream: a fixed number, and
    /// so many more for each MS/s.
    pub(crate) tx_delay: (f64, f64),
}

impl Profile {
    /// Whether it has timestamps and timed transmit.
    pub(crate) fn is_timed(&self) -> bool {
        matches!(self.kind, Kind::Usrp | Kind::Lime | Kind::BladeRf)
    }

    pub(crate) fn has_digital_mixer(&self) -> bool {
        matches!(self.kind, Kind::Usrp | Kind::Lime)
    }
}

const USRP: Profile = Profile {
    name: "usrp",
    kind: Kind::Usrp,
    driver_key: "b200",
    hardware_key: "B210",
    format: Format::Cs16,
    full_scale: 32768.0,
    bits: 12,
    block: 2040,
    rx_depth: 16,
    tx_depth: 16,
    rates: [62.5e3, 61.44e6],
    fixed_clock: None,
    has_policy: true,
    frequencies: [70e6, 6e9],
    antennas: [&["TX/RX"], &["RX2", "TX/RX"]],
    stages: [
        &[("PGA", 0.0, 89.75, 0.0, 60.0)],
        &[("PGA", 0.0, 76.0, 0.0, 40.0)],
    ],
    clock_sources: &["internal", "external", "gpsdo"],
    dc: 0.002,
    tx_delay: (49.0, 4.2),
};

const HACKRF: Profile = Profile {
    name: "hackrf",
    kind: Kind::HackRf,
    driver_key: "HackRF",
    hardware_key: "HackRF One",
    format: Format::Cs8,
    full_scale: 128.0,
    bits: 8,
    block: 131_072,
    rx_depth: 15,
    tx_depth: 15,
    rates: [1e6, 20e6],
    fixed_clock: None,
    has_policy: false,
    frequencies: [1e6, 6e9],
    antennas: [&["TX/RX"], &["TX/RX"]],
    stages: [
        &[("VGA", 0.0, 47.0, 0.0, 30.0), ("AMP", 0.0, 14.0, 0.0, 0.0)],
        &[
            ("LNA", 0.0, 40.0, 16.0, 16.0),
            ("VGA", 0.0, 62.0, 16.0, 16.0),
            ("AMP", 0.0, 14.0, 0.0, 0.0),
        ],
    ],
    clock_sources: &[],
    dc: 0.04,
    tx_delay: (0.0, 0.0),
};

const LIME: Profile = Profile {
    name: "lime",
    kind: Kind::Lime,
    driver_key: "FX3",
    hardware_key: "LimeSDR-USB",
    full_scale: 32767.0,
    block: 1020,
    rx_depth: 4096,
    tx_depth: 4096,
    rates: [100e3, 61.44e6],
    frequencies: [100e3, 3.8e9],
    antennas: [
        &["BAND1", "BAND2", "NONE"],
        &["LNAL", "LNAH", "LNAW", "NONE"],
    ],
    stages: [
        &[
            ("PAD", 0.0, 52.0, 0.0, 40.0),
            ("IAMP", -12.0, 12.0, 0.0, 0.0),
        ],
        &[
            ("LNA", 0.0, 30.0, 24.0, 24.0),
            ("TIA", 0.0, 12.0, 9.0, 9.0),
            ("PGA", -12.0, 19.0, 0.0, 0.0),
        ],
    ],
    clock_sources: &[],
    tx_delay: (22.0, 3.8),
    ..USRP
};

pub(crate) static PROFILES: [Profile; 9] = [
    USRP,
    Profile {
        name: "n210",
        driver_key: "usrp2",
        hardware_key: "N210r4",
        rates: [195_312.5, 25e6],
        fixed_clock: Some(100e6),
        ..USRP
    },
    Profile {
        name: "x310",
        driver_key: "x300",
        hardware_key: "X310",
        rates: [195_312.5, 200e6],
        fixed_clock: Some(200e6),
        has_policy: false,
        tx_delay: (45.0, 0.0),
        ..USRP
    },
    LIME,
    Profile {
        name: "lime-mini",
        driver_key: "FT601",
        hardware_key: "LimeSDR-Mini",
        rates: [100e3, 30.72e6],
        frequencies: [10e6, 3.5e9],
        antennas: [
            &["Auto", "BAND1", "BAND2", "NONE"],
            &["Auto", "LNAH", "LNAL_NC", "LNAW", "NONE"],
        ],
        ..LIME
    },
    HACKRF,
    Profile {
        name: "bladerf",
        kind: Kind::BladeRf,
        driver_key: "bladeRF",
        hardware_key: "bladeRF",
        full_scale: 2048.0,
        block: 4096,
        rx_depth: 32,
        tx_depth: 32,
        rates: [160e3, 40e6],
        frequencies: [300e6, 3.8e9],
        antennas: [&["TX"], &["RX"]],
        stages: [
            &[("txvga2", 0.0, 25.0, 0.0, 15.0)],
            &[("rxvga2", 0.0, 30.0, 15.0, 15.0)],
        ],
        clock_sources: &[],
        tx_delay: (16.0, 1.0),
        ..USRP
    },
    Profile {
        name: "pluto",
        kind: Kind::Pluto,
        driver_key: "PlutoSDR",
        hardware_key: "ADALM-PLUTO",
        full_scale: 2048.0,
        block: 4096,
        rx_depth: 4,
        tx_depth: 4,
        frequencies: [325e6, 3.8e9],
        antennas: [&["A"], &["A_BALANCED"]],
        clock_sources: &[],
        tx_delay: (0.0, 0.0),
        ..USRP
    },
    Profile {
        name: "rtlsdr",
        kind: Kind::RtlSdr,
        driver_key: "RTLSDR",
        hardware_key: "R820T",
        rates: [225_001.0, 3.2e6],
        frequencies: [24e6, 1764e6],
        antennas: [&[], &["RX"]],
        stages: [&[], &[("TUNER", 0.0, 49.6, 0.0, 30.0)]],
        dc: 0.005,
        ..HACKRF
    },
];
