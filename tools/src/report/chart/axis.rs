//! Axes: their range, their ticks and the labels on them.

use crate::text::units::{prefix, si, trimmed};

#[derive(Clone, Debug)]
enum Labels {
    Plain,
    Percent,
    Unit(&'static str),
    Named(Vec<(f64, String)>),
}

/// One axis of a chart. Unless given a range, it fits the data.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(super) title: String,
    log: bool,
    labels: Labels,
    range: Option<[f64; 2]>,
}

impl Axis {
    pub(crate) fn linear(title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            log: false,
            labels: Labels::Plain,
            range: None,
        }
    }

    /// Values of zero or less are left out.
    pub(crate) fn log(title: impl Into<String>) -> Self {
        Self {
            log: true,
            ..Self::linear(title)
        }
    }

    /// Runs from `first` to `last`, which may be the smaller.
    pub(crate) fn range(mut self, first: f64, last: f64) -> Self {
        let usable = self.holds(first) && self.holds(last) && (last - first).is_normal();
        self.range = usable.then_some([first, last]);
        self
    }

    /// Labels the ticks in this SI unit, with a prefix.
    pub(crate) fn unit(mut self, unit: &'static str) -> Self {
        self.labels = Labels::Unit(unit);
        self
    }

    /// Labels fractions as percentages.
    pub(crate) fn percent(mut self) -> Self {
        self.labels = Labels::Percent;
        self
    }

    /// Puts ticks at these values only, under these labels.
    pub(crate) fn ticks(mut self, ticks: impl IntoIterator<Item = (f64, String)>) -> Self {
        self.labels = Labels::Named(ticks.into_iter().collect());
        self
    }

    pub(super) fn holds(&self, value: f64) -> bool {
        value.abs() < 1e100 && (!self.log || value > 1e-100)
    }

    /// Gives the axis a range that holds `values` and ends on ticks, unless it has one.
    pub(super) fn fit(mut self, values: impl Iterator<Item = f64>) -> Self {
        if self.range.is_some() {
            return self;
        }
        let [low, high] = values
            .filter(|&value| self.holds(value))
            .map(|value| [self.warp(value); 2])
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
            .unwrap_or([0.0, 1.0]);
        self.range = Some(if self.log {
            [low.floor(), high.ceil().max(low.floor() + 1.0)].map(|power| 10_f64.powf(power))
        } else if high - low > 1e-9 * high.abs() {
            let step = round_step((high - low) / 6.0);
            [(low / step).floor() * step, (high / step).ceil() * step]
        } else if high == 0.0 {
            [0.0, 1.0]
        } else {
            [low - low.abs(), high + high.abs()]
        });
        self
    }

    fn warp(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    fn ends(&self) -> [f64; 2] {
        self.range
            .map_or([0.0, 1.0], |range| range.map(|end| self.warp(end)))
    }

    /// Where `value` lies, from 0 at the start of the axis to 1 at its end.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        let [first, last] = self.ends();
        (self.warp(value) - first) / (last - first)
    }

    /// About `most` ticks or fewer, with their labels.
    pub(super) fn marks(&self, most: f64) -> Vec<(f64, String)> {
        let [first, last] = self.ends();
        let (low, high) = (first.min(last), first.max(last));
        let extent = low.abs().max(high.abs());
        let (scale, suffix) = match self.labels {
            Labels::Named(ref ticks) => return ticks.clone(),
            Labels::Plain => (1.0, String::new()),
            Labels::Percent => (0.01, "%".into()),
            Labels::Unit("s") if !self.log && high - low >= 18_000.0 => (3600.0, " h".into()),
            Labels::Unit("s") if !self.log && high - low >= 600.0 => (60.0, " min".into()),
            Labels::Unit(unit) => {
                let (scale, prefix) = prefix(extent, unit);
                (scale, format!(" {prefix}{unit}"))
            }
        };
        let multiples = |step: f64| {
            let from = (low / step - 1e-6).ceil();
            (0..40)
                .map(move |n| (from + f64::from(n)) * step)
                .take_while(move |&value| value <= high + 1e-6 * step)
        };
        if self.log {
            return multiples(((high - low) / most).ceil())
                .map(|power| 10_f64.powf(power))
                .map(|value| match self.labels {
                    Labels::Unit(unit) => (value, si(value, unit)),
                    _ => (value, power_of_ten(value / scale) + &suffix),
                })
                .collect();
        }
        let step = round_step((high - low) / scale / most);
        let decimals = (-step.log10()).ceil().clamp(0.0, 12.0) as usize;
        multiples(step * scale)
            .map(|value| (value, trimmed(value / scale, decimals) + &suffix))
            .collect()
    }
}

/// The least of 1, 2 or 5 times a power of ten that is `step` or more.
fn round_step(step: f64) -> f64 {
    let decade = 10_f64.powf(step.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .find(|factor| factor * decade >= step * (1.0 - 1e-9))
        .unwrap_or(10.0)
        * decade
}

fn power_of_ten(value: f64) -> String {
    if (9e-4..2e4).contains(&value) {
        trimmed(value, 3)
    } else {
        format!("{value:.0e}").replace('-', "−")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> String {
        let marks = axis.fit(values.iter().copied()).marks(6.0);
        let labels: Vec<_> = marks.into_iter().map(|(_, label)| label).collect();
        labels.join("|")
    }

    #[test]
    fn ticks_are_round_and_cover_the_data() {
        let linear = || Axis::linear("");
        assert_eq!(labels(linear(), &[-0.13, 0.27]), "−0.2|−0.1|0|0.1|0.2|0.3");
        assert_eq!(
            labels(linear().percent(), &[0.0, 0.28]),
            "0%|5%|10%|15%|20%|25%|30%"
        );
        assert_eq!(
            labels(linear().unit("s").range(0.0, 3600.0), &[]),
            "0 min|10 min|20 min|30 min|40 min|50 min|60 min"
        );
        assert_eq!(
            labels(Axis::log("").unit("s"), &[3e-8, 0.0, f64::NAN, 2e-6]),
            "10 ns|100 ns|1 µs|10 µs"
        );
    }

    #[test]
    fn data_without_extent_still_gets_an_axis() {
        for values in [&[][..], &[0.0], &[7.0, 7.0], &[f64::INFINITY], &[-3.0]] {
            for axis in [Axis::linear(""), Axis::log("")] {
                assert!(labels(axis, values).contains('|'), "{values:?}");
            }
        }
    }
}
