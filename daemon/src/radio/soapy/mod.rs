//! The soapy module.
