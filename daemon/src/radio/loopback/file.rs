//! One station's file: a header, then a ring of the bursts that it radiated.
//!
//! The writer holds the file's lock for as long as it lives, so the kernel tells the others of
//! its death. Numbers are in the host's byte order, since the file never leaves the host.

use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable};
use lampyr_dsp::Sample;
use lampyr_dsp::channel::{Emission, Oscillator, OscillatorSpec, TrueTime};

const MAGIC: [u8; 8] = *b"LAMPYAIR";
const VERSION: u64 = 1;
const RING_OFFSET: u64 = 4096;
const RECORD_BYTES: u64 = size_of::<Record>() as u64;
const SAMPLE_BYTES: u64 = size_of::<Sample>() as u64;
/// The longest burst that a reader will hold in memory, in samples.
const MAX_BURST: u64 = 1 << 25;
/// A read that races a write sees a torn header; the next one almost never does.
const HEADER_TRIES: usize = 8;

/// What a station says of itself. Times are true nanoseconds.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    magic: [u8; 8],
    version: u64,
    /// The node's id, or [`Header::MONITOR`].
    pub(super) id: u64,
    /// 1 in lock-step, 0 in real time.
    pub(super) lock_step: u64,
    /// The host's monotonic clock at true time 0.
    pub(super) epoch: i64,
    pub(super) sample_rate: f64,
    pub(super) frequency_hz: f64,
    pub(super) clock_ppm: f64,
    pub(super) seed: u64,
    pub(super) power_on: i64,
    /// How far ahead bursts are handed over, in samples.
    pub(super) lead: u64,
    /// How far the station has listened.
    pub(super) position: i64,
    /// No burst that starts before this will be added.
    pub(super) horizon: i64,
    /// The ring's size in bytes.
    pub(super) capacity: u64,
    /// The bytes ever written to the ring.
    written: u64,
    /// The same, with a write in progress counted.
    reserved: u64,
    checksum: u64,
}

/// What precedes a burst's samples in the ring.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Record {
    start_nanos: i64,
    start_fraction: u32,
    len: u32,
    sample_rate: f64,
    carrier_offset_hz: f64,
    carrier_phase: f64,
}

impl Header {
    /// The id of a station that is no node.
    pub(super) const MONITOR: u64 = u64::MAX;

    /// The station's sample clock.
    pub(super) fn oscillator(&self) -> Oscillator {
        let power_on = TrueTime::from_parts(self.power_on, 0);
        let spec = OscillatorSpec::tcxo(self.clock_ppm);
        Oscillator::new(spec, self.sample_rate, power_on, self.seed)
    }

    fn sum(&self) -> u64 {
        let words: &[u64] = bytemuck::cast_slice(std::slice::from_ref(self));
        words[..words.len() - 1].iter().fold(0, |sum: u64, word| {
            (sum.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        })
    }

    /// Where `len` bytes from `position` of the ring lie: file offsets, and ranges of the bytes.
    fn pieces(&self, position: u64, len: usize) -> [(u64, Range<usize>); 2] {
        let offset = position % self.capacity;
        let first = (len as u64).min(self.capacity - offset) as usize;
        [(RING_OFFSET + offset, 0..first), (RING_OFFSET, first..len)]
    }
}

/// The writing end. Dropping it removes the file.
#[derive(Debug)]
pub(super) struct Writer {
    file: File,
    path: PathBuf,
    pub(super) header: Header,
}

impl Writer {
    pub(super) fn create(path: PathBuf, header: Header) -> io::Result<Self> {
        let file = File::create_new(&path)?;
        let header = Header {
            magic: MAGIC,
            version: VERSION,
            capacity: header.capacity.max(RECORD_BYTES),
            ..header
        };
        let mut writer = Self { file, path, header };
        writer.file.lock()?;
        writer.publish()?;
        Ok(writer)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Shows the header to the others.
    pub(super) fn publish(&mut self) -> io::Result<()> {
        self.header.checksum = self.header.sum();
        self.file.write_all_at(bytemuck::bytes_of(&self.header), 0)
    }

    pub(super) fn append(&mut self, burst: &Emission) -> io::Result<()> {
        let len = burst.samples.len() as u64;
        let bytes = RECORD_BYTES + len * SAMPLE_BYTES;
        if len > MAX_BURST || bytes > self.header.capacity {
            let reason = format!("a burst of {len} samples is longer than the air can hold");
            return Err(io::Error::other(reason));
        }
        let (start_nanos, start_fraction) = burst.start.to_parts();
        let record = Record {
            start_nanos,
            start_fraction,
            len: len as u32,
            sample_rate: burst.sample_rate,
            carrier_offset_hz: burst.carrier_offset_hz,
            carrier_phase: burst.carrier_phase,
        };
        let position = self.header.written;
        self.header.reserved = position + bytes;
        self.publish()?;
        self.write(position, bytemuck::bytes_of(&record))?;
        self.write(
            position + RECORD_BYTES,
            bytemuck::cast_slice(&burst.samples),
        )?;
        self.header.written = self.header.reserved;
        self.publish()
    }

    fn write(&self, position: u64, bytes: &[u8]) -> io::Result<()> {
        (self.header.pieces(position, bytes.len()).into_iter())
            .try_for_each(|(offset, range)| self.file.write_all_at(&bytes[range], offset))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // Readers keep the file open, so they still get its last bursts. One that cannot be
        // removed now is removed by the next station to join.
        let _ = fs::remove_file(&self.path);
    }
}

/// A reading end.
#[derive(Debug)]
pub(super) struct Reader {
    file: File,
    /// As of the last [`refresh`](Self::refresh).
    pub(super) header: Header,
    cursor: u64,
    dead: bool,
    /// How often bursts were overwritten or damaged before they were read.
    pub(super) overruns: u64,
}

impl Reader {
    /// Opens a station's file. There is none if its header is not, or not yet, valid.
    pub(super) fn open(path: &Path) -> io::Result<Option<Self>> {
        let file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        Ok(read_header(&file)?.map(|header| Self {
            file,
            header,
            // Once the ring has wrapped, the only known start of a record is the next one.
            cursor: match header.reserved > header.capacity {
                true => header.written,
                false => 0,
            },
            dead: false,
            overruns: 0,
        }))
    }

    pub(super) fn refresh(&mut self) -> io::Result<()> {
        if let Some(header) = read_header(&self.file)? {
            self.header = header;
        }
        Ok(())
    }

    pub(super) fn is_alive(&mut self) -> io::Result<bool> {
        if !self.dead {
            match self.file.try_lock_shared() {
                Ok(()) => {
                    self.dead = true;
                    self.refresh()?;
                }
                Err(TryLockError::WouldBlock) => {}
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
        Ok(!self.dead)
    }

    pub(super) fn is_drained(&self) -> bool {
        self.cursor >= self.header.written
    }

    /// Forgets all bursts so far.
    pub(super) fn pass_over(&mut self) {
        self.cursor = self.header.written;
    }

    /// The next burst that overlaps `span`. Earlier ones are passed over.
    pub(super) fn next_burst(&mut self, span: &Range<TrueTime>) -> io::Result<Option<Emission>> {
        while !self.is_drained() {
            let mut record = Record::default();
            let found = self.read(self.cursor, bytemuck::bytes_of_mut(&mut record))?;
            let next = self.cursor + RECORD_BYTES + u64::from(record.len) * SAMPLE_BYTES;
            if !found || next > self.header.written || !self.is_sound(&record) {
                return Ok(self.give_up());
            }
            let mut burst = Emission::default();
            burst.start = TrueTime::from_parts(record.start_nanos, record.start_fraction);
            if burst.start >= span.end {
                break;
            }
            if burst.start.plus(f64::from(record.len) / record.sample_rate) < span.start {
                self.cursor = next;
                continue;
            }
            burst.sample_rate = record.sample_rate;
            burst.carrier_offset_hz = record.carrier_offset_hz;
            burst.carrier_phase = record.carrier_phase;
            burst.samples = vec![Sample::ZERO; record.len as usize];
            let samples = bytemuck::cast_slice_mut(&mut burst.samples);
            let found = self.read(self.cursor + RECORD_BYTES, samples)?;
            self.refresh()?;
            if !found || self.is_overwritten() {
                return Ok(self.give_up());
            }
            self.cursor = next;
            return Ok(Some(burst));
        }
        Ok(None)
    }

    fn is_sound(&self, record: &Record) -> bool {
        !self.is_overwritten()
            && u64::from(record.len) <= MAX_BURST
            && (record.sample_rate / self.header.sample_rate - 1.0).abs() < 0.01
            && (record.carrier_offset_hz + record.carrier_phase).is_finite()
    }

    fn is_overwritten(&self) -> bool {
        self.header.reserved.saturating_sub(self.cursor) > self.header.capacity
    }

    fn give_up(&mut self) -> Option<Emission> {
        self.pass_over();
        self.overruns += 1;
        None
    }

    /// False if the file is shorter than its header says.
    fn read(&self, position: u64, bytes: &mut [u8]) -> io::Result<bool> {
        for (offset, range) in self.header.pieces(position, bytes.len()) {
            if !read_whole(&self.file, &mut bytes[range], offset)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn read_header(file: &File) -> io::Result<Option<Header>> {
    let mut header = Header::default();
    for _ in 0..HEADER_TRIES {
        if !read_whole(file, bytemuck::bytes_of_mut(&mut header), 0)? || header.magic != MAGIC {
            break;
        }
        if header.version != VERSION {
            return Err(io::Error::other(format!(
                "it holds files of air format {}, and this is format {VERSION}; use another folder",
                header.version
            )));
        }
        if header.checksum == header.sum() && header.capacity >= RECORD_BYTES {
            return Ok(Some(header));
        }
        std::thread::yield_now();
    }
    Ok(None)
}

fn read_whole(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<bool> {
    match file.read_exact_at(bytes, offset) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        result => result.map(|()| true),
    }
}
