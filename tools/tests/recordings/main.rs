//! `lampyr pulse`, `detect` and `replay` on files as users bring them.

mod captures;
mod common;
mod raw;
mod replay;
mod sigmf;
mod tuning;
mod wav;
