//! SigMF recordings: finds the metadata and the dataset that belong together.

mod metadata;
mod spans;
mod text;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::archive::Archive;
use super::capture::{Capture, stated};
use super::error::{Fault, refuse};
use super::options::{Options, overridden};
use super::source::Source;
use metadata::Metadata;

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// The metadata file that `path` names, by its own name, its dataset's or their common stem.
fn metadata_path(path: &Path) -> Option<PathBuf> {
    if has_extension(path, META) {
        return Some(path.to_owned());
    }
    let beside = match path.exists() && !has_extension(path, DATA) {
        true => return None,
        false if has_extension(path, DATA) => path.with_extension(META),
        false => path.with_added_extension(META),
    };
    beside.exists().then_some(beside)
}

/// Opens the pair of files that `path` belongs to, if it does.
pub(super) fn open_pair(
    path: &Path,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Option<Capture>, Fault> {
    let Some(meta_path) = metadata_path(path) else {
        return Ok(None);
    };
    let metadata = Metadata::read(Source::open(&meta_path)?, notes)?;
    let data_path = dataset_path(&meta_path, &metadata)?;
    if metadata.global.dataset.is_some() && data_path.is_symlink() {
        let folder = |path: &Path| path.canonicalize().ok()?.parent().map(Path::to_owned);
        if folder(&data_path) != folder(&meta_path) {
            refuse!(
                "core:dataset names a link that leads out of the recording's folder; put the file itself there"
            );
        }
    }
    match Source::open(&data_path) {
        Ok(source) => capture(metadata, source, options, notes).map(Some),
        Err(error) => refuse!(
            "its samples, which belong in {:?}, cannot be read: {error}",
            data_path
        ),
    }
}

pub(super) fn open_archive(
    archive: &Archive,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Capture, Fault> {
    // macOS adds a "._" twin for each file.
    let is_twin = |name: &Path| {
        name.file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
    };
    let all: Vec<&Path> = (archive.members.iter().map(|member| &*member.name))
        .filter(|name| has_extension(name, META) && !is_twin(name))
        .collect();
    let is_chosen = |name: &Path| {
        let wanted = options.recording.as_deref().map(Path::new);
        wanted.is_none_or(|wanted| name.with_extension("").ends_with(wanted))
    };
    let chosen: Vec<_> = all.iter().filter(|name| is_chosen(name)).collect();
    let meta_name = match chosen[..] {
        [only] => only,
        _ if all.is_empty() => {
            refuse!("the archive holds no .sigmf-meta file; unpack it and name the recording")
        }
        _ => {
            let names: Vec<_> = all
                .iter()
                .take(20)
                .map(|name| format!("{:?}", name.with_extension("")))
                .collect();
            refuse!(
                "choose one of the archive's recordings with --recording: {}",
                names.join(", ")
            )
        }
    };
    let member = |name: &Path| match archive.open(name)? {
        Some(source) => Ok(source),
        None => refuse!("the archive has no plain file {name:?}, where the samples belong"),
    };
    let metadata = Metadata::read(member(meta_name)?, notes)?;
    let source = member(&dataset_path(meta_name, &metadata)?)?;
    capture(metadata, source, options, notes)
}

fn dataset_path(meta_path: &Path, metadata: &Metadata) -> Result<PathBuf, Fault> {
    if metadata.global.metadata_only == Some(true) {
        refuse!("core:metadata_only says that it comes without samples; get the full recording");
    }
    let Some(name) = &metadata.global.dataset else {
        return Ok(meta_path.with_extension(DATA));
    };
    if Path::new(name).file_name() != Some(OsStr::new(name)) || name.contains('\\') {
        refuse!(
            "core:dataset is {name:.100?}, but must be the bare name of a file in the recording's folder"
        );
    }
    Ok(meta_path.with_file_name(name))
}

fn capture(
    metadata: Metadata,
    source: Source,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Capture, Fault> {
    let encoding = match (metadata.encoding(), options.format) {
        (Ok(stated), _) => overridden(stated, options, notes),
        (Err(_), Some(given)) => given,
        (Err(fault), None) => return Err(fault),
    };
    let channels = metadata.channels()?;
    let frame = (channels * encoding.width()) as u64;
    let spans = spans::plan(&metadata, frame, source.len(), notes)?;
    Ok(Capture {
        kind: "SigMF",
        layout: Box::new(spans.into_iter()),
        channels,
        rate: metadata.rate(options.rate.is_some())?,
        frequency: metadata
            .captures
            .first()
            .and_then(|first| stated(first.frequency?)),
        network: metadata.network(),
        node: metadata.global.node,
        ..Capture::raw(source, encoding)
    })
}
