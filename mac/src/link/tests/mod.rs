//! Links joined in virtual time.

mod air;
mod delivery;
mod load;
mod parsing;
mod rates;
