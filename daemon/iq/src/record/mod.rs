//! Writing samples and what was found in them as SigMF.

mod annotation;
mod metadata;
mod writer;

pub use annotation::Annotation;
pub use writer::{Description, RecordError, Writer};
