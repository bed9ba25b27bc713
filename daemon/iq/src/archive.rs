//! Lists and opens the plain files in a tar or zip archive.
//!
//! Nothing is unpacked to disk and links are not followed, so no name in an archive leads out of it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::error::{Fault, refuse};
use super::source::Source;

/// The most bytes of headers that are read to list an archive: some thousands of files.
const INDEX_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Packing {
    Tar,
    Zip,
}

impl Packing {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        if head.get(257..262) == Some(b"ustar") {
            Some(Self::Tar)
        } else {
            head.starts_with(b"PK\x03\x04").then_some(Self::Zip)
        }
    }
}

pub(super) struct Member {
    pub(super) name: PathBuf,
    offset: u64,
    len: u64,
    /// Its length in the archive, if it is deflated.
    deflated_len: Option<u64>,
}

pub(super) struct Archive {
    path: PathBuf,
    pub(super) members: Vec<Member>,
}

impl Archive {
    pub(super) fn list(path: &Path, packing: Packing) -> Result<Self, Fault> {
        let listed = match packing {
            Packing::Tar => list_tar(path),
            Packing::Zip => list_zip(path),
        };
        match listed {
            Ok(members) => Ok(Self {
                path: path.to_owned(),
                members,
            }),
            Err(error) => {
                let ours =
                    error.raw_os_error().is_some() || error.kind() == io::ErrorKind::Unsupported;
                let cause = match ours {
                    true => error.to_string(),
                    false => "it is damaged or cut short".into(),
                };
                refuse!(
                    "the archive cannot be listed: {cause}; unpack it and name the .sigmf-meta file"
                )
            }
        }
    }

    /// Opens the plain file of this name, if there is one.
    pub(super) fn open(&self, name: &Path) -> Result<Option<Source>, Fault> {
        let Some(member) = self.members.iter().rfind(|member| member.name == name) else {
            return Ok(None);
        };
        let whole = Source::open(&self.path)?.decompressed()?;
        Ok(Some(match member.deflated_len {
            None => whole.slice(member.offset, member.len)?,
            Some(len) => Source::stream(DeflateDecoder::new(whole.slice(member.offset, len)?))
                .slice(0, member.len)?,
        }))
    }
}

fn list_tar(path: &Path) -> io::Result<Vec<Member>> {
    let source = Source::open(path)?.decompressed()?;
    let mut archive = tar::Archive::new(Rationed::new(Forward(source)));
    let mut members = Vec::new();
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        if entry.header().entry_type().is_file() {
            members.push(Member {
                name: entry.path()?.into_owned(),
                offset: entry.raw_file_position(),
                len: entry.size(),
                deflated_len: None,
            });
        }
    }
    Ok(members)
}

fn list_zip(path: &Path) -> io::Result<Vec<Member>> {
    let mut archive =
        ZipArchive::new(Rationed::new(File::open(path)?)).map_err(|error| match error {
            zip::result::ZipError::Io(error) => error,
            _ => io::ErrorKind::InvalidData.into(),
        })?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index)?;
        let deflated = entry.compression() == CompressionMethod::DEFLATE;
        if entry.encrypted() || !(deflated || entry.compression() == CompressionMethod::STORE) {
            return Err(io::Error::new(
                io::ErrorKind::Unsupported,
                "it is encrypted, or compressed by another method than deflate",
            ));
        }
        if let (true, Some(offset)) = (entry.is_file(), entry.data_start()) {
            members.push(Member {
                name: String::from_utf8_lossy(entry.name_raw())
                    .into_owned()
                    .into(),
                offset,
                len: entry.size(),
                deflated_len: deflated.then(|| entry.compressed_size()),
            });
        }
    }
    Ok(members)
}

/// Lets only `INDEX_BYTES` be read, which bounds the memory that listing an archive takes.
struct Rationed<R> {
    inner: R,
    left: u64,
}

impl<R> Rationed<R> {
    fn new(inner: R) -> Self {
        let left = INDEX_BYTES;
        Self { inner, left }
    }
}

impl<R: Read> Read for Rationed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            return Err(io::Error::new(
                io::ErrorKind::Unsupported,
                "its headers exceed the limit of 4 MiB",
            ));
        }
        let count = self.inner.by_ref().take(self.left).read(buffer)?;
        self.left -= count as u64;
        Ok(count)
    }
}

impl<R: Seek> Seek for Rationed<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }
}

/// A source that can seek forwards, which is all that listing a tar archive needs.
struct Forward(Source);

impl Read for Forward {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Seek for Forward {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(count @ 0..) = to else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        self.0.skip(count as u64)?;
        Ok(self.0.position())
    }
}
