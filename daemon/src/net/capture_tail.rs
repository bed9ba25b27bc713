//! Finds where the whole blocks of an earlier pcapng capture end.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::os::unix::fs::FileExt;

const SECTION_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
const BIG_ENDIAN: [u8; 4] = [0x1a, 0x2b, 0x3c, 0x4d];

/// A type, a length, and the length again.
const SHORTEST_BLOCK: u64 = 12;
/// More than any block that the daemon writes. More than this that makes no sense is not a write
/// that was cut short, and may be somebody's data.
const LONGEST_TAIL: u64 = 64 << 10;

/// How much of the file to keep, so that a section can be added: all of it, or all but a last
/// block that a full disk cut short. None if it is not such a capture.
pub(super) fn whole_len(file: &File) -> io::Result<Option<u64>> {
    let len = file.metadata()?.len();
    let mut magic = vec![0; len.min(4) as usize];
    file.read_exact_at(&mut magic, 0)?;
    if !SECTION_MAGIC.starts_with(&magic) {
        return Ok(None);
    }
    if ends_on_a_block(file, len) == Some(true) {
        return Ok(Some(len));
    }
    let mut blocks = BufReader::with_capacity(LONGEST_TAIL as usize, file);
    blocks.rewind()?;
    let (mut end, mut number): (u64, fn([u8; 4]) -> u32) = (0, u32::from_le_bytes);
    while len - end >= SHORTEST_BLOCK {
        let mut head = [[0; 4]; 3];
        blocks.read_exact(head.as_flattened_mut())?;
        if head[0] == SECTION_MAGIC {
            number = match head[2] {
                BIG_ENDIAN => u32::from_be_bytes,
                _ => u32::from_le_bytes,
            };
        }
        let block = u64::from(number(head[1]));
        if !(SHORTEST_BLOCK..=len - end).contains(&block) {
            break;
        }
        blocks.seek_relative((block - SHORTEST_BLOCK) as i64)?;
        end += block;
    }
    Ok((len - end <= LONGEST_TAIL).then_some(end))
}

/// Whether the last block has its length at both ends, which spares a walk through a large file.
fn ends_on_a_block(file: &File, len: u64) -> Option<bool> {
    let word_at = |offset| {
        let mut word = [0; 4];
        file.read_exact_at(&mut word, offset).ok().map(|()| word)
    };
    let trailer = word_at(len.checked_sub(4)?)?;
    let block = u64::from(u32::from_ne_bytes(trailer));
    Some(
        block >= SHORTEST_BLOCK
            && len.is_multiple_of(4)
            && word_at(len.checked_sub(block)? + 4)? == trailer,
    )
}
