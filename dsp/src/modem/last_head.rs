//! Remembers the last head that was read. Finding a burst, peeking at it and decoding it each begin
//! with the same one, which costs as much as three symbols of payload.

use super::grid::FFT_LEN;
use super::head::{Head, Miss, Tools};
use crate::Sample;

pub(super) struct LastHead {
    /// The head, and the carrier offset that it was read with.
    head: Option<(Head, f64)>,
    /// Every sample that went into it.
    samples: Vec<Sample>,
}

impl LastHead {
    pub(super) fn new() -> Self {
        Self {
            head: None,
            samples: Vec::with_capacity(4 * FFT_LEN),
        }
    }

    /// Gives what [`Tools::head`] does.
    pub(super) fn read(
        &mut self,
        tools: &mut Tools,
        samples: &[Sample],
        cfo: f64,
    ) -> Result<Head, Miss> {
        let bits = bytemuck::cast_slice::<Sample, u32>;
        if let Some((head, tuned)) = &self.head
            && *tuned == cfo
            && bits(samples).starts_with(bits(&self.samples))
        {
            return Ok(head.clone());
        }
        let head = tools.head(samples, cfo)?;
        let last_window = head.timing.window + tools.format.symbol_len();
        let used = (last_window + FFT_LEN).max(tools.format.head_len());
        self.samples.clear();
        self.samples.extend_from_slice(&samples[..used]);
        self.head = Some((head.clone(), cfo));
        Ok(head)
    }
}
