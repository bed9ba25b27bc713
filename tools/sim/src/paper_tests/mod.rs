//! The paper's claims, on its own two laws and on the protocol.

mod ideal;
mod protocol;

use proptest::prelude::*;

pub(crate) fn config() -> ProptestConfig {
    ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(128)
    }
}
