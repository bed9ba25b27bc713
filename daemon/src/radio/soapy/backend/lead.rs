//! The lead time, which grows when the host is slow and shrinks back when it is not.

/// After this many seconds without a close call, the lead gives back a tenth.
const CALM: f64 = 30.0;

/// How early work for the transmitter is done, in samples.
pub(super) struct Lead {
    now: i64,
    least: i64,
    greatest: i64,
    calm: i64,
    changed_at: Option<i64>,
}

impl Lead {
    pub(super) fn new(least: i64, greatest: i64, rate: f64) -> Self {
        Self {
            now: least,
            least,
            greatest: greatest.max(least),
            calm: (CALM * rate) as i64,
            changed_at: None,
        }
    }

    pub(super) fn samples(&self) -> i64 {
        self.now
    }

    /// What it is on a calm host.
    pub(super) fn least(&self) -> i64 {
        self.least
    }

    /// Notes that a burst was late, or nearly so, at sample `index`.
    pub(super) fn too_short(&mut self, index: i64) {
        // The bursts that one stall spoils count once.
        if self.changed_at.is_none_or(|at| index - at > 2 * self.now) {
            self.now = (self.now * 3 / 2).min(self.greatest);
            self.changed_at = Some(index);
        }
    }

    /// Notes that a burst was on time.
    pub(super) fn enough(&mut self, index: i64) {
        if self.changed_at.is_some_and(|at| index - at > self.calm) {
            self.now = (self.now * 9 / 10).max(self.least);
            self.changed_at = Some(index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lead_grows_once_a_stall_and_returns_when_calm() {
        let mut lead = Lead::new(100, 200, 1e3);
        lead.too_short(1000);
        lead.too_short(1010);
        assert_eq!(lead.samples(), 150);
        lead.too_short(2000);
        lead.enough(31_000);
        assert_eq!(lead.samples(), 200);
        (33..300).for_each(|second| lead.enough(second * 1000));
        assert_eq!(lead.samples(), 100);
    }
}
