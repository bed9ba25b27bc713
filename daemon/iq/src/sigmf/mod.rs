//! SigMF recordings: finds the metadata and the dataset that belong together.

mod loose;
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

/// Bounds on the search of a folder for a dataset's metadata.
const MAX_FILES_SEARCHED: usize = 10_000;
const MAX_BYTES_SEARCHED: u64 = 4 << 20;

const NO_SAMPLES: &str =
    "core:metadata_only says that it comes without samples; get the full recording";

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

/// The metadata beside `path` that names it as its `core:dataset`. Both names are free, so the
/// folder is searched: a file of the same stem first, and then small ones before large.
fn metadata_of_dataset(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str().filter(|_| path.is_file())?;
    let folder = path.with_file_name(".").read_dir().into_iter().flatten();
    let mut others: Vec<_> = (folder.take(MAX_FILES_SEARCHED).flatten())
        .map(|entry| path.with_file_name(entry.file_name()))
        .filter(|other| has_extension(other, META))
        .filter_map(|other| Some((other.metadata().ok()?.len(), other)))
        .collect();
    others.sort();
    let mut bytes = 0_u64;
    let others = others.into_iter().map_while(|(len, other)| {
        bytes = bytes.saturating_add(len);
        (bytes <= MAX_BYTES_SEARCHED).then_some(other)
    });
    let namesakes = [path.with_extension(META), path.with_added_extension(META)];
    let names_it = |candidate: &PathBuf| {
        let read = || Metadata::read(Source::open(candidate)?, &mut Vec::new());
        candidate.is_file() && read().is_ok_and(|found| found.global.dataset.text() == Some(name))
    };
    namesakes.into_iter().chain(others).find(names_it)
}

/// Opens the pair of files that `path` belongs to, if it does.
pub(super) fn open_pair(
    path: &Path,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Option<Capture>, Fault> {
    let Some(meta_path) = metadata_path(path).or_else(|| metadata_of_dataset(path)) else {
        return Ok(None);
    };
    let metadata = Metadata::read(Source::open(&meta_path)?, notes)?;
    let data_path = dataset_path(&meta_path, &metadata)?;
    if metadata.global.dataset.text().is_some() && data_path.is_symlink() {
        let folder = |path: &Path| path.canonicalize().ok()?.parent().map(Path::to_owned);
        if folder(&data_path) != folder(&meta_path) {
            refuse!(
                "core:dataset names a link that leads out of the recording's folder; put the file itself there"
            );
        }
    }
    match Source::open(&data_path) {
        Ok(source) => capture(metadata, source, options, notes).map(Some),
        Err(_) if metadata.global.metadata_only.flag() == Some(true) => refuse!("{NO_SAMPLES}"),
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
    let source = match member(&dataset_path(meta_name, &metadata)?) {
        Err(_) if metadata.global.metadata_only.flag() == Some(true) => refuse!("{NO_SAMPLES}"),
        source => source?,
    };
    capture(metadata, source, options, notes)
}

fn dataset_path(meta_path: &Path, metadata: &Metadata) -> Result<PathBuf, Fault> {
    let Some(name) = metadata.global.dataset.text() else {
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
    mut source: Source,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Capture, Fault> {
    source.skip(options.skip_bytes)?;
    let encoding = match (metadata.encoding(), options.format) {
        (Ok(stated), _) => overridden(stated, options, notes),
        (Err(_), Some(given)) => given,
        (Err(fault), None) => return Err(fault),
    };
    let channels = metadata.channels()?;
    let frame = (channels * encoding.width()) as u64;
    let spans = spans::plan(&metadata, frame, source.remaining(), notes)?;
    Ok(Capture {
        kind: "SigMF",
        layout: Box::new(spans.into_iter()),
        channels,
        rate: metadata.rate(options.rate.is_some())?,
        frequency: metadata
            .captures
            .first()
            .and_then(|first| stated(first.frequency.number()?)),
        network: metadata.network(),
        node: (metadata.global.node.count()).and_then(|id| id.try_into().ok()),
        ..Capture::raw(source, encoding)
    })
}
