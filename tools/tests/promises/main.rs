//! What release 0.1.0 promised; see `docs/promises.md`. Add to these tests, and never edit one to
//! make a change pass.

mod api;
mod library;
