//! Numbers that look random and that every node can compute.

/// A fixed pseudo-random function that is part of the air format.
pub(crate) fn scramble(n: u32) -> u32 {
    let x = n.wrapping_add(1).wrapping_mul(0x9e37_79b1);
    let x = (x ^ x >> 15).wrapping_mul(0x9e37_79b1);
    x ^ x >> 15
}
