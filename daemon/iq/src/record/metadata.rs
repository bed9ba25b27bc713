//! A `.sigmf-meta` file that grows in place and is valid JSON between any two calls.
//!
//! Annotations come last, so adding some rewrites only the closing brackets. Captures are written
//! over blank space reserved for them; when that runs out, a copy with more space replaces the file.
//! Where no copy can be made, as by a daemon that has given up root, the annotations are moved.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::limits::{MAX_CAPTURES, MAX_METADATA_BYTES};

const MIDDLE: &str = "\n],\n\"annotations\": [";
const CLOSE: &str = "\n]\n}\n";
const FIRST_RESERVE: u64 = 256;

/// Annotations stop here, which leaves room for the most captures there can be.
const ANNOTATION_BYTES: u64 = MAX_METADATA_BYTES / 2;

pub(super) struct MetadataFile {
    path: PathBuf,
    file: File,
    captures: usize,
    /// File offsets: the blank space after the captures, and the closing brackets.
    blank: std::ops::Range<u64>,
    close: u64,
}

impl MetadataFile {
    /// Starts `file`, which is empty and open for reading and writing.
    pub(super) fn new(path: &Path, mut file: File, global: &Value) -> io::Result<Self> {
        let head = format!("{{\n\"global\": {global:#},\n\"captures\": [");
        let blank = " ".repeat(FIRST_RESERVE as usize);
        file.write_all([&head, &blank, MIDDLE, CLOSE].concat().as_bytes())?;
        let blank = head.len() as u64..head.len() as u64 + FIRST_RESERVE;
        Ok(Self {
            path: path.to_owned(),
            file,
            captures: 0,
            close: blank.end + MIDDLE.len() as u64,
            blank,
        })
    }

    pub(super) fn add_capture(&mut self, capture: &Value) -> io::Result<()> {
        if self.captures == MAX_CAPTURES {
            return Err(io::Error::other(format!(
                "samples were lost {MAX_CAPTURES} times; use a faster disk or a lower sample rate"
            )));
        }
        let comma = if self.captures == 0 { "" } else { "," };
        let text = format!("{comma}\n  {capture}");
        if self.blank.end - self.blank.start < text.len() as u64 {
            self.widen((self.blank.end / 2).max(text.len() as u64))?;
        }
        self.file.write_all_at(text.as_bytes(), self.blank.start)?;
        self.blank.start += text.len() as u64;
        self.captures += 1;
        Ok(())
    }

    /// Appends annotations, each a JSON object. Returns false if the file has no room for them.
    pub(super) fn add_annotations(
        &mut self,
        annotations: impl Iterator<Item = Value>,
    ) -> io::Result<bool> {
        let written = self.close - self.blank.end - MIDDLE.len() as u64;
        let mut text = String::new();
        for annotation in annotations {
            let comma = if written == 0 && text.is_empty() {
                ""
            } else {
                ","
            };
            text += &format!("{comma}\n  {annotation}");
        }
        if written + text.len() as u64 > ANNOTATION_BYTES {
            return Ok(false);
        }
        if text.is_empty() {
            return Ok(true);
        }
        // Trailing blanks claim the disk space first, so that a full disk cannot cut the JSON short.
        let blanks = " ".repeat(text.len());
        self.file
            .write_all_at(blanks.as_bytes(), self.close + CLOSE.len() as u64)?;
        self.file
            .write_all_at([&text, CLOSE].concat().as_bytes(), self.close)?;
        self.close += text.len() as u64;
        Ok(true)
    }

    fn widen(&mut self, extra: u64) -> io::Result<()> {
        self.replace_widened(extra)
            .or_else(|_| self.move_annotations(extra))?;
        self.blank.end += extra;
        self.close += extra;
        Ok(())
    }

    /// The file is not valid during the one write that moves them.
    fn move_annotations(&self, extra: u64) -> io::Result<()> {
        let (start, end) = (self.blank.end, self.close + CLOSE.len() as u64);
        let mut moved = vec![b' '; (extra + end - start) as usize];
        let (blanks, text) = moved.split_at_mut(extra as usize);
        self.file.read_exact_at(text, start)?;
        self.file.write_all_at(blanks, end)?;
        self.file.write_all_at(&moved, start)
    }

    fn replace_widened(&mut self, extra: u64) -> io::Result<()> {
        let mut name = self.path.clone().into_os_string();
        name.push(format!(".{}.tmp", std::process::id()));
        let mut wider = File::create_new(&name)?;
        let replaced = self
            .copy_widened(&mut wider, extra)
            .and_then(|()| fs::rename(&name, &self.path));
        if replaced.is_err() {
            let _ = fs::remove_file(&name);
        }
        replaced?;
        self.file = wider;
        Ok(())
    }

    fn copy_widened(&self, wider: &mut File, extra: u64) -> io::Result<()> {
        use io::Read;
        let mut old = &self.file;
        old.seek(SeekFrom::Start(0))?;
        io::copy(&mut old.take(self.blank.end), wider)?;
        io::copy(&mut io::repeat(b' ').take(extra), wider)?;
        io::copy(&mut old, wider).map(drop)
    }
}
