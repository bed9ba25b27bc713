//! `lampyr_mac::law` as released in 0.1.0.

const _: () = { fn half_gap(slot: [f64; 2], next: [f64; 2], space: [f64; 2]) -> [f64; 2] { lampyr_mac::law::half_gap(slot, next, space) } };

const _: () = { fn pco(phase: f64, alpha: f64, refractory: f64) -> f64 { lampyr_mac::law::pco(phase, alpha, refractory) } };

const _: () = { fn pre_suc(slot: [f64; 2], space: [f64; 2], demand: f64, delta: f64, beta: f64) -> [f64; 2] { lampyr_mac::law::pre_suc(slot, space, demand, delta, beta) } };
