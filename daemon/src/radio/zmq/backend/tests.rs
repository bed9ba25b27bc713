//! The radio against a peer whose bytes are written out from ZeroMQ's RFC 23.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};

use lampyr_node::config::Interval;
use proptest::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::radio::zmq::config::Endpoint;

const RATE: f64 = 1e6;
const LEAD: usize = 1000;
const READY: [&[u8]; 2] = [
    b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03REQ",
    b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03REP",
];
const REQ: usize = 0;
const REP: usize = 1;

fn greeting() -> Vec<u8> {
    let mut bytes = b"\xff\0\0\0\0\0\0\0\x01\x7f\x03\x01NULL".to_vec();
    bytes.resize(64, 0);
    bytes
}

fn message(body: &[u8]) -> Vec<u8> {
    [b"\x01\0\x02", &(body.len() as u64).to_be_bytes()[..], body].concat()
}

fn ramp(len: usize) -> Vec<Sample> {
    (1..=len).map(|n| Sample::new(n as f32, -1.0)).collect()
}

/// A radio, and what it has received.
struct Bench {
    radio: Zmq,
    dir: TempDir,
    samples: Vec<Sample>,
    losses: usize,
}

impl Bench {
    fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let config = ZmqConfig {
            tx: Some(Endpoint::Ipc(dir.path().join("tx"))),
            rx: Endpoint::Ipc(dir.path().join("rx")),
            lead: Interval(Duration::from_millis(1)),
        };
        Self {
            radio: Zmq::open(&config, RATE).unwrap(),
            dir,
            samples: Vec::new(),
            losses: 0,
        }
    }

    /// Keeps the radio going until `look` finds something.
    fn until<T>(&mut self, mut look: impl FnMut(&Self) -> Option<T>) -> T {
        let (began, mut buffer) = (Instant::now(), vec![Sample::ZERO; 4096]);
        loop {
            if let Some(found) = look(self) {
                return found;
            }
            assert!(began.elapsed() < Duration::from_secs(60), "gave up");
            match self.radio.receive(&mut buffer).unwrap() {
                Received::Samples { start, len } => {
                    assert_eq!(start, self.samples.len() as i64);
                    self.samples.extend(&buffer[..len]);
                }
                Received::TimeLost { .. } => self.losses += 1,
                _ => {}
            }
        }
    }

    fn read(&mut self, mut stream: &UnixStream, len: usize) -> Vec<u8> {
        let (mut bytes, mut filled) = (vec![0; len], 0);
        self.until(|_| {
            filled += stream.read(&mut bytes[filled..]).unwrap_or(0);
            (filled == len).then_some(())
        });
        bytes
    }

    fn write(&mut self, mut stream: &UnixStream, mut bytes: &[u8]) {
        self.until(|_| {
            bytes = &bytes[stream.write(bytes).unwrap_or(0)..];
            bytes.is_empty().then_some(())
        });
    }

    fn shake_hands(&mut self, stream: UnixStream, kind: usize) -> UnixStream {
        stream.set_nonblocking(true).unwrap();
        self.write(&stream, &[&greeting(), READY[kind]].concat());
        let theirs = self.read(&stream, 64);
        assert_eq!(
            (theirs[0], &theirs[9..17]),
            (0xff, &b"\x7f\x03\0NULL\0"[..])
        );
        assert_eq!(self.read(&stream, 27), READY[1 - kind]);
        stream
    }

    fn call(&self) -> UnixStream {
        UnixStream::connect(self.dir.path().join("tx")).unwrap()
    }

    /// The peer's end of `tx`.
    fn asker(&mut self) -> UnixStream {
        self.shake_hands(self.call(), REQ)
    }

    /// The peer's end of `rx`.
    fn answerer(&mut self) -> UnixStream {
        let path = self.dir.path().join("rx");
        let listener = UnixListener::bind(&path).unwrap();
        listener.set_nonblocking(true).unwrap();
        let (stream, _) = self.until(|_| listener.accept().ok());
        std::fs::remove_file(path).unwrap();
        self.shake_hands(stream, REP)
    }

    fn ask(&mut self, asker: &UnixStream, request: &[u8]) -> Vec<Sample> {
        self.write(asker, &message(request));
        let len = match self.read(asker, 3)[..] {
            [1, 0, 0] => self.read(asker, 1)[0].into(),
            [1, 0, 2] => u64::from_be_bytes(self.read(asker, 8).try_into().unwrap()),
            ref other => panic!("{other:?} opens no reply"),
        };
        bytemuck::pod_collect_to_vec(&self.read(asker, len as usize))
    }

    fn answer(&mut self, answerer: &UnixStream, reply: &[u8]) {
        assert_eq!(self.read(answerer, 5), b"\x01\0\0\x01\xff");
        self.write(answerer, reply);
    }

    fn feed(&mut self, answerer: &UnixStream, samples: &[Sample]) {
        let total = self.samples.len() + samples.len();
        self.answer(answerer, &message(bytemuck::cast_slice(samples)));
        self.until(|bench| (bench.samples.len() == total).then_some(()));
    }

    fn await_hang_up(&mut self, mut stream: &UnixStream) {
        stream.set_nonblocking(true).unwrap();
        self.until(|_| match stream.read(&mut [0; 256]) {
            Ok(len) => (len == 0).then_some(()),
            Err(error) => (error.kind() != ErrorKind::WouldBlock).then_some(()),
        });
    }
}

#[test]
fn a_late_peer_gets_the_lead_in_zeros_and_then_bursts_at_their_index() {
    let mut bench = Bench::new();
    let waited = bench.radio.receive(&mut [Sample::ZERO; 16]).unwrap();
    assert_eq!(waited, Received::Idle);
    let (asker, answerer) = (bench.asker(), bench.answerer());
    assert_eq!(bench.ask(&asker, &[0xff]), [Sample::ZERO; LEAD]);

    bench.feed(&answerer, &[]);
    bench.feed(&answerer, &ramp(100));
    assert_eq!(bench.samples, ramp(100));
    bench.radio.transmit(999, &ramp(5)).unwrap();
    bench.radio.transmit(1010, &ramp(30)).unwrap();
    assert_eq!(bench.radio.counters().late_bursts, 1);

    let mut sent = bench.ask(&asker, &25u32.to_ne_bytes());
    assert_eq!(sent.len(), 25, "GNU Radio's count is a limit");
    sent.extend(bench.ask(&asker, &[0]));
    let silence = |len| vec![Sample::ZERO; len];
    assert_eq!(sent, [silence(10), ramp(30), silence(60)].concat());
}

#[test]
fn a_peer_that_restarts_finds_both_streams_level() {
    let mut bench = Bench::new();
    let (asker, answerer) = (bench.asker(), bench.answerer());
    bench.ask(&asker, &7u32.to_ne_bytes());
    bench.feed(&answerer, &ramp(300));
    drop((asker, answerer));

    let (asker, answerer) = (bench.asker(), bench.answerer());
    assert_eq!((bench.losses, bench.radio.counters().reopens), (1, 1));
    assert_eq!(bench.ask(&asker, &[0]).len(), LEAD);
    bench.feed(&answerer, &ramp(5));
    bench.radio.transmit(300 + LEAD as i64, &ramp(5)).unwrap();
    assert_eq!(bench.ask(&asker, &[0]), ramp(5));
}

#[test]
fn a_reply_that_is_not_samples_ends_only_its_connection() {
    let too_long = (source::MAX_REPLY_SAMPLES as u64 + 1) * 8;
    let replies = [
        message(&[0; 12]),
        [b"\x01\0\x02", &too_long.to_be_bytes()[..]].concat(),
        [b"\x01\0\x02", &u64::MAX.to_be_bytes()[..]].concat(),
        b"\x01\0".repeat(600),
    ];
    let mut bench = Bench::new();
    for reply in replies {
        let answerer = bench.answerer();
        bench.answer(&answerer, &reply);
        bench.await_hang_up(&answerer);
    }
    let answerer = bench.answerer();
    let [good, bad] = [1.0, f32::NAN].map(|re| Sample::new(re, 0.0));
    bench.feed(&answerer, &[good, bad, good]);
    assert_eq!(bench.samples, [good, Sample::ZERO, good]);
}

#[test]
fn callers_of_the_wrong_kind_do_not_disturb_the_peer() {
    let mut bench = Bench::new();
    let asker = bench.asker();
    bench.ask(&asker, &400u32.to_ne_bytes());
    let silent: Vec<_> = (0..12).map(|_| bench.call()).collect();
    for wrong in [
        b"GET / HTTP/1.1\r\n".to_vec(),
        [&greeting(), READY[REP]].concat(),
        [&greeting(), READY[REQ], &message(&[0; 256])].concat(),
    ] {
        let mut caller = bench.call();
        caller.write_all(&wrong).unwrap();
        bench.await_hang_up(&caller);
    }
    bench.await_hang_up(&silent[0]);
    assert_eq!(bench.ask(&asker, &[0]).len(), LEAD - 400);
}

#[test]
fn receiving_waits_for_a_peer_that_takes_nothing() {
    let mut bench = Bench::new();
    let answerer = bench.answerer();
    let flood = ramp(MAX_UNSENT as usize + 10_000);
    bench.answer(&answerer, &message(bytemuck::cast_slice(&flood)));
    bench.until(|bench| (bench.samples.len() > MAX_UNSENT as usize).then_some(()));
    let waited = bench.radio.receive(&mut [Sample::ZERO; 16]).unwrap();
    assert_eq!(waited, Received::Idle);

    let asker = bench.asker();
    bench.ask(&asker, &[0]);
    bench.until(|bench| (bench.samples.len() == flood.len()).then_some(()));
    assert!(bench.samples == flood);
}

#[test]
fn binding_replaces_only_the_socket_of_a_dead_process() {
    let bench = Bench::new();
    let open = |name: &str| {
        let mut config = bench.radio.config.clone();
        config.tx = Some(Endpoint::Ipc(bench.dir.path().join(name)));
        Zmq::open(&config, RATE).map(drop)
    };
    std::fs::write(bench.dir.path().join("file"), "mine").unwrap();
    for taken in ["tx", "file"] {
        let error = open(taken).unwrap_err().to_string();
        assert!(error.contains("`radio.zmq.tx`"), "{error}");
        assert!(bench.dir.path().join(taken).exists());
    }
    drop(UnixListener::bind(bench.dir.path().join("dead")).unwrap());
    open("dead").unwrap();
}

proptest! {
    #[test]
    fn messages_survive_any_cutting_and_any_bytes_may_follow(
        body in prop::collection::vec(any::<u8>(), 0..300),
        junk in prop::collection::vec(prop_oneof![0..8u8, any::<u8>()], 0..60),
        piece in 1..100usize,
    ) {
        let (ours, mut theirs) = UnixStream::pair().unwrap();
        ours.set_nonblocking(true).unwrap();
        let mut connection = zmtp::Connection::new(Box::new(ours), zmtp::Role::Rep, 300);
        let ping = b"\x04\x07\x04PING\0\0";
        let bytes = [&greeting(), READY[REQ], ping, &message(&body), &junk].concat();
        let mut bodies = Vec::new();
        for bytes in bytes.chunks(piece) {
            theirs.write_all(bytes).unwrap();
            bodies.extend(connection.receive().ok().flatten().map(|message| message.body));
        }
        prop_assert_eq!(bodies.first(), Some(&body));
    }
}
