//! The writer and the recorder, read back as plain JSON and bytes.
