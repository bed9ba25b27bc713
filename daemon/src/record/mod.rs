//! Writing samples and what was found in them as SigMF.

mod recorder;
#[cfg(test)]
mod tests;

pub use lampyr_iq::record::{Annotation, Description, RecordError, Writer};
pub use recorder::RecordConfig;
pub(crate) use recorder::Recorder;
