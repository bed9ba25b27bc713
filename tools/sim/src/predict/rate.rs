//! How fast the Pre/Suc law converges in one clique: the second eigenvalue of a frame's update.

use std::f64::consts::{PI, TAU};

use lampyr_mac::law;
use num_complex::Complex64;

/// The matrix takes cubic time, so larger cliques must have equal demands.
pub const MAX_MATRIX_NODES: usize = 100;
/// The matrix is raised to 2 to this power.
const SQUARINGS: i32 = 44;

/// The factor by which the slowest error shrinks each frame, for these demands in firing order.
pub fn second_eigenvalue(demands: &[f64], beta: f64, delta: f64) -> Option<f64> {
    let nodes = demands.len();
    if nodes > MAX_MATRIX_NODES && demands.iter().all(|&demand| demand == demands[0]) {
        return Some(mode(nodes, 1, beta, gap_ratio(demands[0], delta)).norm());
    }
    (2..=MAX_MATRIX_NODES)
        .contains(&nodes)
        .then(|| spectral_radius(frame_matrix(demands, beta, delta)))
}

/// The paper's `μ`: a gap over the space that holds a slot and both its gaps.
pub fn gap_ratio(demand: f64, delta: f64) -> f64 {
    delta / (demand + 2.0 * delta)
}

/// The paper's approximation of the second eigenvalue.
pub fn approximation(nodes: usize, beta: f64, mu: f64) -> f64 {
    1.0 - 2.0 * beta * mu * (PI / nodes as f64).powi(2)
}

/// The eigenvalue of an error that winds `waves` times round a clique of equal demands.
///
/// An error `z^k` at the `k`th update since the start passes through the law unchanged if
/// `(L - βμz)(L - βμz^(n-1)) = β²(1-μ)²z^n`, with `L = z^n - 1 + β`. The eigenvalue is `z^n`.
pub fn mode(nodes: usize, waves: usize, beta: f64, mu: f64) -> Complex64 {
    let turn = Complex64::from_polar(1.0, TAU * waves as f64 / nodes as f64);
    let residual = |eigenvalue: Complex64| {
        let z = turn * eigenvalue.powf(1.0 / nodes as f64);
        let l = eigenvalue - 1.0 + beta;
        (l - beta * mu * z) * (l - beta * mu * eigenvalue / z)
            - (beta * (1.0 - mu)).powi(2) * eigenvalue
    };
    let step = 1e-6 * beta;
    (0..50).fold(Complex64::new(1.0, 0.0), |guess, _| {
        guess - residual(guess) * 2.0 * step / (residual(guess + step) - residual(guess - step))
    })
}

/// What one frame of the law makes of an error in each slot edge, one row an edge. Turning the
/// whole schedule is no error, so each row's mean is taken out, and the eigenvalue 1 with it.
fn frame_matrix(demands: &[f64], beta: f64, delta: f64) -> Vec<Vec<f64>> {
    let size = 2 * demands.len();
    let response = |edge: usize| {
        let mut edges = vec![0.0; size];
        edges[edge] = 1.0;
        for (start, &demand) in (0..size).step_by(2).zip(demands) {
            let space = [edges[(start + size - 1) % size], edges[(start + 2) % size]];
            [edges[start], edges[start + 1]] =
                law::pre_suc([edges[start], edges[start + 1]], space, demand, delta, beta);
        }
        let mean = edges.iter().sum::<f64>() / size as f64;
        edges.iter().map(|edge| edge - mean).collect()
    };
    (0..size).map(response).collect()
}

/// The limit of `‖Aᵏ‖^(1/k)`, reached by squaring.
fn spectral_radius(mut matrix: Vec<Vec<f64>>) -> f64 {
    let mut log_radius = 0.0;
    for squarings in 0..=SQUARINGS {
        let norm = matrix
            .iter()
            .flatten()
            .map(|entry| entry * entry)
            .sum::<f64>()
            .sqrt();
        if norm == 0.0 {
            return 0.0;
        }
        log_radius += norm.ln() / 2f64.powi(squarings);
        let square = |row: &Vec<f64>| {
            let mut product = vec![0.0; row.len()];
            for (weight, other) in row.iter().map(|entry| entry / (norm * norm)).zip(&matrix) {
                product
                    .iter_mut()
                    .zip(other)
                    .for_each(|(sum, entry)| *sum += weight * entry);
            }
            product
        };
        matrix = matrix.iter().map(square).collect();
    }
    log_radius.exp()
}
