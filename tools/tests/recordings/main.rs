//! `lampyr pulse`, `detect` and `replay` on files as users bring them.

mod captures;
mod causes;
mod common;
mod memory;
mod programs;
mod raw;
mod replay;
mod sigmf;
mod tuning;
mod wav;
