//! What a driver does that SoapySDR has no way to ask about.

/// A kind of driver, as told by its keys. SoapyRemote passes those of the far device through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Uhd,
    Lime,
    HackRf,
    BladeRf,
    RtlSdr,
    Other,
}

/// The driver key of SoapyUHD is UHD's device type.
const UHD_TYPES: [&str; 11] = [
    "b100", "b200", "e100", "e3x0", "e3xx", "n230", "n3xx", "usrp1", "usrp2", "x300", "x4xx",
];

impl Family {
    pub(super) fn of(driver_key: &str, hardware_key: &str) -> Self {
        let driver = driver_key.to_ascii_lowercase();
        if driver == "hackrf" {
            Self::HackRf
        } else if driver == "bladerf" {
            Self::BladeRf
        } else if driver == "rtlsdr" {
            Self::RtlSdr
        } else if UHD_TYPES.contains(&driver.as_str()) {
            Self::Uhd
        // LimeSuite's driver key names the USB or PCIe bridge, such as "FX3".
        } else if hardware_key.to_ascii_lowercase().contains("lime") {
            Self::Lime
        } else {
            Self::Other
        }
    }

    /// Stream arguments. A LimeSDR radiates while it calibrates itself, hence `may_radiate`.
    pub(super) fn stream_args(self, transmit_stream: bool, may_radiate: bool) -> &'static str {
        match self {
            Self::Uhd if transmit_stream => "underflow_policy=next_burst",
            Self::Lime if may_radiate => "latency=0",
            Self::Lime => "latency=0,skipCal=true",
            Self::BladeRf => "buffers=256",
            _ => "",
        }
    }

    /// Whether its timestamps can come from the radio. SoapyRTLSDR's count the samples that reach
    /// the host, and so hide those that the bus lost.
    pub(super) fn may_stamp(self) -> bool {
        self != Self::RtlSdr
    }

    /// Whether the driver sends only whole buffers, and fills the last of a burst with zeros.
    pub(super) fn pads_bursts(self) -> bool {
        self == Self::BladeRf
    }

    /// How many writes may be waiting to go out, where the driver cannot say that it is full. A
    /// write to a bladeRF waits for room, and takes up to two of the buffers asked for above.
    pub(super) fn most_writes(self) -> Option<usize> {
        (self == Self::BladeRf).then_some(120)
    }

    /// The timeout of a timed write. libbladeRF takes 0 to mean for ever.
    pub(super) fn write_timeout_us(self) -> i64 {
        match self {
            Self::BladeRf => 1_000_000,
            _ => 0,
        }
    }

    /// Whether a write that comes too late is lost without a word.
    pub(super) fn hides_lateness(self) -> bool {
        self == Self::BladeRf
    }

    /// Whether reports of late bursts and underflows can be taken at their word. A LimeSDR calls
    /// timely bursts late, and an idle transmitter starved.
    pub(super) fn reports_truly(self) -> bool {
        self != Self::Lime
    }
}
