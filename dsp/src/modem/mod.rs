//! The OFDM modem.
