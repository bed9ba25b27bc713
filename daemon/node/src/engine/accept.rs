//! Checks what the receiver heard, and hands it to the protocol and the link.

use lampyr_dsp::detector::Detection;
use lampyr_dsp::modem::BurstInfo;
use lampyr_mac::secure::{self, OpenError, Stamp};
use lampyr_mac::{Arrival, Beacon, Edge, LocalTime, NodeId, WireError, link};

use super::receiver::{Fate, Heard};
use super::{Engine, Observation, traffic};

/// A carrier further off than this is mistuned, and tells nothing of the sample clock.
const MAX_CLOCK_OFFSET: f64 = 500e-6;
/// A node that only listens follows the sessions of at most this many others.
const MAX_OVERHEARD: usize = 1024;

/// Why a header is of no use.
#[derive(PartialEq)]
enum Refusal {
    Unreadable,
    Unauthentic,
    Malformed(WireError),
}

impl Engine {
    pub(super) fn accept_all(&mut self) {
        while let Some(heard) = self.receiver.poll(&mut self.bytes) {
            match heard {
                Heard::Start(pulse, header) => self.accept_start(pulse, header),
                Heard::End(pulse) => {
                    self.counters.end_pulses += 1;
                    self.observe(Observation::Pulse(pulse));
                    let heard = self.arrival(&pulse);
                    self.mac.handle_pulse(heard, Edge::End);
                }
                Heard::Data {
                    sample,
                    info,
                    slot_owner,
                    fate,
                } => {
                    self.accept_data(sample, &info, slot_owner, fate);
                }
            }
        }
    }

    fn arrival(&mut self, pulse: &Detection) -> Arrival {
        // The detector times a pulse's middle. A sender whose carrier is high also has a fast
        // clock, so its pulse began later than the nominal length suggests.
        let network = &self.config.network;
        let fast = pulse.cfo * network.sample_rate / network.carrier_hz();
        let shrunk = if fast.abs() < MAX_CLOCK_OFFSET {
            fast * self.pulse_len as f64 / 2.0
        } else {
            0.0
        };
        let time = LocalTime::from_sample(pulse.sample)
            .plus(pulse.fraction + shrunk - self.config.radio.tx_offset);
        let mut arrival = Arrival::new(time, pulse.timing_sigma, pulse.snr_db);
        (arrival.bias, arrival.level_db) = (pulse.timing_bias, self.floor.level_db(pulse));
        arrival
    }

    fn accept_start(&mut self, pulse: Detection, header: Option<BurstInfo>) {
        self.counters.start_pulses += 1;
        self.observe(Observation::Pulse(pulse));
        let mut heard = self.arrival(&pulse);
        let opened = header
            .ok_or(Refusal::Unreadable)
            .and_then(|info| Ok((info, self.open_header()?)));
        match opened {
            Ok((info, (beacon, stamp))) => {
                self.counters.headers_good += 1;
                if !beacon.is_hello() {
                    self.receiver.open_slot(&pulse, Some(&beacon));
                }
                let is_ours = beacon.network() == self.config.network.network_id;
                if is_ours {
                    heard.bias = self.echoes.timing_bias(beacon.sender(), &pulse);
                }
                self.mac.handle_beacon(heard, &beacon, stamp);
                self.take_events();
                if is_ours {
                    self.link.handle_beacon(beacon.sender(), info.snr_db.into());
                }
                if let Some(stamp) = stamp.filter(|_| !self.config.radio.transmit) {
                    self.overhear(beacon.sender(), stamp);
                }
                self.observe(Observation::Beacon {
                    pulse,
                    len: info.len,
                    beacon,
                });
            }
            Err(refusal) => {
                *match refusal {
                    Refusal::Unreadable => &mut self.counters.headers_bad,
                    Refusal::Unauthentic => &mut self.counters.headers_unauthentic,
                    Refusal::Malformed(_) => &mut self.counters.headers_malformed,
                } += 1;
                self.receiver.open_slot(&pulse, None);
                match refusal {
                    Refusal::Malformed(WireError::Version(version)) => {
                        self.mac.handle_other_version(heard, version)
                    }
                    Refusal::Unreadable => self.mac.handle_pulse(heard, Edge::Start),
                    _ => self.mac.handle_refused_header(heard),
                }
                let unauthentic = refusal == Refusal::Unauthentic;
                self.observe(Observation::HeaderLost { pulse, unauthentic });
            }
        }
    }

    fn open_header(&self) -> Result<(Beacon, Option<Stamp>), Refusal> {
        let (stamp, plain) = match (&self.keyring, secure::peek(&self.bytes)) {
            (Some(keyring), _) => {
                let (stamp, plain) = keyring
                    .open_beacon(&self.bytes)
                    .map_err(|_| Refusal::Unauthentic)?;
                (Some(stamp), plain)
            }
            (None, Some(_)) if self.config.radio.transmit => return Err(Refusal::Unauthentic),
            (None, clear) => (None, clear.unwrap_or(&self.bytes)),
        };
        Ok((Beacon::decode(plain).map_err(Refusal::Malformed)?, stamp))
    }

    /// Nobody can witness the clock of a node that only listens, so it takes each session as it comes.
    fn overhear(&mut self, sender: NodeId, stamp: Stamp) {
        if self.overheard.len() == MAX_OVERHEARD && !self.overheard.contains_key(&sender) {
            self.overheard.pop_first();
        }
        self.overheard.insert(sender, stamp);
    }

    fn accept_data(
        &mut self,
        sample: i64,
        info: &BurstInfo,
        slot_owner: Option<NodeId>,
        fate: Fate,
    ) {
        let (len, snr_db) = (info.len, info.snr_db.into());
        let named = match fate {
            Fate::Read => self.open_data(snr_db),
            Fate::ForOthers => {
                self.counters.bursts_skipped += 1;
                None
            }
            Fate::Corrupt => {
                self.counters.bursts_bad += 1;
                return self.observe(Observation::DataLost { sample, len });
            }
        };
        let from = named.or(slot_owner);
        self.observe(Observation::Data {
            sample,
            len,
            mcs: info.mcs,
            snr_db,
            from,
        });
        self.take_packets(sample + len as i64);
    }

    /// Hands the payload to the link, and returns the sender that it names.
    fn open_data(&mut self, snr_db: f64) -> Option<NodeId> {
        let live = |id| {
            self.overheard
                .get(&id)
                .copied()
                .or_else(|| self.mac.session_of(id))
        };
        let plain = match &mut self.keyring {
            Some(keyring) => keyring.open_data(&mut self.bytes, live),
            None if self.config.radio.transmit => Ok(&self.bytes[..]),
            None => Ok(secure::peek(&self.bytes).unwrap_or(&self.bytes)),
        };
        *match plain.map(|plain| self.link.handle_burst(plain, snr_db)) {
            Ok(Ok(())) => &mut self.counters.bursts_good,
            Ok(Err(_)) => &mut self.counters.bursts_refused,
            Err(OpenError::Replayed | OpenError::Unverified) => &mut self.counters.bursts_replayed,
            Err(_) => &mut self.counters.bursts_unauthentic,
        } += 1;
        link::sender_of(plain.ok()?)
    }

    pub(super) fn take_events(&mut self) {
        while let Some(event) = self.mac.poll_event() {
            self.link.handle_event(&event);
            self.observe(Observation::Event(event));
            self.take_packets(self.now());
        }
    }

    pub(super) fn take_packets(&mut self, sample: i64) {
        while let Some(packet) = self.link.poll_packet() {
            let test = traffic::is_intact(&packet);
            let (from, bytes) = (packet.from, packet.bytes.len());
            match test {
                None => self.counters.packets_received += 1,
                Some(true) => {
                    self.counters.test_packets_received += 1;
                    self.counters.test_bytes_received += bytes as u64;
                }
                Some(false) => self.counters.test_packets_corrupt += 1,
            }
            if let Some(intact) = test {
                self.observe(Observation::TestPacket {
                    from,
                    bytes,
                    intact,
                });
            }
            if test.is_none() || !self.config.radio.transmit {
                self.counters.uncollected += self.packets.push(sample, packet);
            }
        }
    }
}
