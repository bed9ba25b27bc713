//! Bytes from a file, a pipe or a decompressor, with a look ahead.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;

/// The most memory that an xz file may ask for; enough for `xz -8`.
const XZ_MEMORY_KB: u32 = 40 << 10;

enum Input {
    File(File),
    Stream(Box<dyn Read + Send>),
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(buffer),
            Self::Stream(stream) => stream.read(buffer),
        }
    }
}

pub(super) struct Source {
    input: Input,
    /// Bytes that were peeked at, of which the first `used` have since been read.
    ahead: Vec<u8>,
    used: usize,
    position: u64,
    len: Option<u64>,
}

impl Source {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        Ok(match metadata.is_file() {
            true => Self::new(Input::File(file), Some(metadata.len())),
            false => Self::stream(file),
        })
    }

    pub(super) fn stream(stream: impl Read + Send + 'static) -> Self {
        Self::new(Input::Stream(Box::new(stream)), None)
    }

    fn new(input: Input, len: Option<u64>) -> Self {
        Self {
            input,
            ahead: Vec::new(),
            used: 0,
            position: 0,
            len,
        }
    }

    /// The same bytes, unpacked if they are gzip or xz.
    pub(super) fn decompressed(mut self) -> io::Result<Self> {
        Ok(match self.peek(6)? {
            [0x1f, 0x8b, 8, flags, ..] if *flags < 0x20 => Self::stream(MultiGzDecoder::new(self)),
            b"\xfd7zXZ\0" => Self::stream(XzReader::new_mem_limit(self, true, XZ_MEMORY_KB)),
            _ => self,
        })
    }

    /// The `len` bytes that begin `offset` bytes on, or as many of them as there are.
    pub(super) fn slice(mut self, offset: u64, len: u64) -> io::Result<Self> {
        self.skip(offset)?;
        self.len = Some(self.remaining().map_or(len, |left| left.min(len)));
        self.position = 0;
        Ok(self)
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self.input, Input::File(_))
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn len(&self) -> Option<u64> {
        self.len
    }

    pub(super) fn remaining(&self) -> Option<u64> {
        self.len.map(|len| len - self.position)
    }

    fn at_most(&self, count: usize) -> usize {
        self.remaining()
            .map_or(count, |left| left.min(count as u64) as usize)
    }

    /// The next `count` bytes, or all that are left, without consuming them.
    pub(super) fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let count = self.at_most(count);
        if self.ahead.len() - self.used < count {
            self.ahead.drain(..self.used);
            self.used = 0;
            let missing = (count - self.ahead.len()) as u64;
            self.input
                .by_ref()
                .take(missing)
                .read_to_end(&mut self.ahead)?;
        }
        let ahead = &self.ahead[self.used..];
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// Passes over `count` bytes, or all that are left.
    pub(super) fn skip(&mut self, count: u64) -> io::Result<()> {
        let count = self.remaining().map_or(count, |left| left.min(count));
        let peeked = count.min((self.ahead.len() - self.used) as u64);
        self.used += peeked as usize;
        let rest = count - peeked;
        match &mut self.input {
            _ if rest == 0 => {}
            Input::File(file) => drop(file.seek(SeekFrom::Current(rest as i64))?),
            Input::Stream(stream) => drop(io::copy(&mut stream.take(rest), &mut io::sink())?),
        }
        self.position = self.position.saturating_add(count);
        Ok(())
    }

    /// Reads what has arrived, waiting only to complete a `unit`. Less than that ends the source.
    pub(super) fn read_units(&mut self, buffer: &mut [u8], unit: usize) -> io::Result<usize> {
        let mut filled = 0_usize;
        while filled == 0 || !filled.is_multiple_of(unit) {
            match self.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.at_most(buffer.len());
        let count = if self.used < self.ahead.len() {
            let count = (&self.ahead[self.used..]).read(&mut buffer[..wanted])?;
            self.used += count;
            count
        } else if wanted > 0 {
            self.input.read(&mut buffer[..wanted])?
        } else {
            0
        };
        self.position = self.position.saturating_add(count as u64);
        Ok(count)
    }
}
