//! The distribution of a figure over many runs.

use serde::Serialize;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Distribution {
    /// The runs that gave a value.
    pub(crate) count: usize,
    pub(crate) min: f64,
    pub(crate) p10: f64,
    pub(crate) median: f64,
    pub(crate) p90: f64,
    pub(crate) max: f64,
    pub(crate) mean: f64,
    /// Half the width of the mean's 95% confidence interval, by the normal approximation.
    pub(crate) mean_ci95: Option<f64>,
}

impl Distribution {
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let (last, count) = (values.len().checked_sub(1)?, values.len() as f64);
        let quantile = |fraction: f64| {
            let place = fraction * last as f64;
            let below = values[place as usize];
            below + place.fract() * (values[place.ceil() as usize] - below)
        };
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some(Self {
            count: values.len(),
            min: values[0],
            p10: quantile(0.1),
            median: quantile(0.5),
            p90: quantile(0.9),
            max: values[last],
            mean,
            mean_ci95: (last > 0).then(|| 1.96 * (squares / last as f64 / count).sqrt()),
        })
    }
}

/// How many `values` fall in each of `bins` equal parts of `range`. The ends take any beyond them.
pub(crate) fn histogram(
    values: impl IntoIterator<Item = f64>,
    range: [f64; 2],
    bins: usize,
) -> Vec<usize> {
    let mut counts = vec![0; bins];
    for value in values {
        let bin = (value - range[0]) / (range[1] - range[0]) * bins as f64;
        counts[(bin as usize).min(bins - 1)] += 1;
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn summarises_the_numbers_up_to_five() {
        let found = Distribution::of([4.0, 1.0, 3.0, 5.0, 2.0]).unwrap();
        assert_eq!(
            [found.min, found.p10, found.median, found.p90, found.max],
            [1.0, 1.4, 3.0, 4.6, 5.0]
        );
        assert!((found.mean_ci95.unwrap() - 1.96 * 0.5f64.sqrt()).abs() < 1e-12);
        assert!(Distribution::of([]).is_none());
        assert_eq!(histogram([1.0, 2.0, 4.0, 5.0, 3.0], [1.0, 5.0], 2), [2, 3]);
    }
}
