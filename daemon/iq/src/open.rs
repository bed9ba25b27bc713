//! Finds out which container a path holds, and for raw samples, which type.

use std::io;
use std::path::Path;

use super::archive::{Archive, Packing};
use super::capture::Capture;
use super::encoding::{Encoding, Number};
use super::error::{Fault, refuse};
use super::name::Hints;
use super::sniff::{self, Doubt, Evidence};
use super::source::Source;
use super::{gnuradio, sdriq, sigmf, wav, ziq};
use crate::options::{Options, overridden};

/// Enough to hold the header of any container.
const HEAD: usize = 512;

const FORMAT_CHOICES: &str =
    "--format cu8 (rtl_sdr), cs8 (hackrf_transfer), cs16 (UHD) or cf32 (GNU Radio)";

pub(super) fn open(
    path: &Path,
    options: &Options,
    hints: &Hints,
    notes: &mut Vec<String>,
) -> Result<Capture, Fault> {
    let source = if path == Path::new("-") {
        Source::stream(io::stdin())
    } else if path.is_dir() {
        refuse!("this is a folder; name a recording in it");
    } else if let Some(capture) = sigmf::open_pair(path, options, notes)? {
        return Ok(capture);
    } else {
        Source::open(path)?
    };
    let can_reopen = source.is_file();
    let mut source = source.decompressed()?;
    source.skip(options.skip_bytes)?;
    let head = source.peek(HEAD)?;
    if head.is_empty() {
        refuse!("there are no samples: it is empty");
    }
    if let Some(packing) = Packing::of(head) {
        if !can_reopen {
            refuse!("an archive cannot be read from a pipe; give its file name");
        }
        return sigmf::open_archive(&Archive::list(path, packing)?, options, notes);
    }
    let mut capture = if wav::matches(head) {
        wav::open(source)?
    } else if sdriq::matches(head) {
        sdriq::open(source)?
    } else if ziq::matches(head) {
        ziq::open(source)?
    } else if gnuradio::matches(head) {
        gnuradio::open(source, None, options.format)?
    } else if let Some(headers) = gnuradio::detached_headers(path) {
        gnuradio::open(source, Some(headers), options.format)?
    } else {
        let encoding = raw_encoding(&mut source, options.format, hints, notes)?;
        Capture {
            checked: options.format.is_none(),
            ..Capture::raw(source, encoding)
        }
    };
    capture.encoding = overridden(capture.encoding, options, notes);
    Ok(capture)
}

fn evidence(source: &mut Source) -> io::Result<Evidence> {
    let mut len = sniff::ENOUGH;
    loop {
        let head = source.peek(len)?;
        let evidence = Evidence::new(head);
        if evidence.len() >= sniff::ENOUGH / 8 || head.len() < len || len >= sniff::LOOK_AHEAD {
            return Ok(evidence);
        }
        len *= 2;
    }
}

fn raw_encoding(
    source: &mut Source,
    given: Option<Encoding>,
    hints: &Hints,
    notes: &mut Vec<String>,
) -> Result<Encoding, Fault> {
    if let Some(given) = given {
        // A live stream is not held up for a second opinion.
        if source.is_file()
            && let Some(what) = sniff::foreign(source.peek(sniff::ENOUGH)?)
        {
            notes.push(format!(
                "reading as {given}, as --format says, though it looks like {what}"
            ));
        }
        return Ok(given);
    }
    if let Some(what) = sniff::foreign(source.peek(sniff::ENOUGH)?) {
        refuse!(
            "this is {what}, not IQ samples; to read it as samples all the same, give --format"
        );
    }
    if let Some(reason) = hints.unreadable {
        refuse!("{reason}; if it holds plain I and Q, give {FORMAT_CHOICES}");
    }
    let evidence = evidence(source)?;
    let likely = hints
        .likely_encoding
        .filter(|&likely| evidence.allows(likely));
    match (hints.encoding, evidence.best()) {
        (Some(named), Some(best)) if best != named => {
            if !evidence.allows(named) {
                refuse!(
                    "its name says {named}, but its bytes look like {best}; settle it with --format"
                );
            }
            notes.push(format!("reading as {named}, as its name says, though it looks like {best}; --format overrides"));
            Ok(named)
        }
        (Some(named), _) => {
            if named.is_float() && !evidence.allows(named) {
                let doubt = evidence.doubt(named).unwrap_or(Doubt::NoFloats);
                refuse!("its name says {named}, but {doubt}");
            }
            Ok(named)
        }
        (None, best) => {
            let Some(guess) = best.or(likely) else {
                if let Some(count) = evidence.misalignment(Encoding::little(Number::F32)) {
                    refuse!("it looks like cf32, but {}", Doubt::Misaligned(count));
                }
                refuse!(
                    "neither its name nor its bytes tell the sample type, and it may not be IQ; give {FORMAT_CHOICES}"
                );
            };
            let by = if best.is_some() {
                "bytes look like it"
            } else {
                "name suggests it"
            };
            notes.push(format!("assuming {guess}, as its {by}; --format overrides"));
            Ok(guess)
        }
    }
}
