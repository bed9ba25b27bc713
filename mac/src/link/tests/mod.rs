//! Links joined in virtual time.

mod air;
mod delivery;
mod flows;
mod load;
mod parsing;
mod rates;
