//! The keyring alone, and in a network under attack.

mod attacks;
mod network;
mod sealing;
