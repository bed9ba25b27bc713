//! The duty-cycle cap.

/// The part of the allowance that may be saved up. The rest accrues evenly.
const SAVED: f64 = 0.05;

/// It is more if need be: a turn spends one frame's worth at once, and a hello may come on top.
const SAVED_FRAMES: f64 = 1.25;

/// A token bucket on the sample clock. Its depth and what accrues in one window add up to the
/// allowance, so no window holds more, wherever it starts.
pub(super) struct DutyCap {
    rate: f64,
    depth: f64,
    tokens: f64,
    /// The end of the last burst that was let through.
    at: i64,
}

impl DutyCap {
    /// Allows `part` of every `window` samples.
    pub(super) fn new(part: f64, window: f64, frame: f64) -> Self {
        let saved = SAVED.max(SAVED_FRAMES * frame / window);
        let depth = saved * part * window;
        Self {
            rate: (1.0 - saved) * part,
            depth,
            tokens: depth,
            at: 0,
        }
    }

    /// The part of the time that can be filled without end.
    pub(super) fn sustained(&self) -> f64 {
        self.rate
    }

    /// Whether a burst may go out. If so, it is charged for.
    pub(super) fn admit(&mut self, start: i64, len: usize) -> bool {
        let saved = self.tokens + (start - self.at).max(0) as f64 * self.rate;
        let left = saved.min(self.depth) - len as f64 * (1.0 - self.rate);
        if left >= 0.0 {
            (self.tokens, self.at) = (left, self.at.max(start + len as i64));
        }
        left >= 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_window_holds_more_than_the_cap_and_little_is_wasted() {
        let (window, total) = (100_000, 1_000_000);
        let mut cap = DutyCap::new(0.1, window as f64, 1000.0);
        let mut on = vec![0; total + 400];
        let mut start = 0;
        while start < total {
            let len = 100 + start * 7 % 300;
            if cap.admit(start as i64, len) {
                on[start..start + len].fill(1);
            }
            start += len + start % 3;
        }
        let mut held: i64 = on[..window].iter().sum();
        for (gone, come) in on.iter().zip(&on[window..]) {
            assert!(held <= 10_000, "{held} samples in one window");
            held += come - gone;
        }
        assert!(on.iter().sum::<i64>() >= 94_000);
    }
}
