//! What release 0.1.0 promised; see `docs/promises.md`. The folder `0.1.0` holds files of that
//! release. Add to these tests, and never edit one to make a change pass.

mod api;
mod fields;
mod flags;
mod json;
mod library;
mod programs;
mod stored;
