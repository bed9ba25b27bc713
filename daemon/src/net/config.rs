//! The `[interface]`, `[udp]` and `[capture]` sections of a node's configuration.

use std::fmt;
use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;

use ipnet::IpNet;
use serde::Deserialize;
use serde::de::{self, Deserializer, Error};

use super::addresses::MAX_ADDRESSES;

/// The least that IPv6 allows, and the largest jumbo frame in common use.
const MTU: std::ops::RangeInclusive<i64> = 1280..=9000;

/// A Linux network interface.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct InterfaceConfig {
    #[serde(deserialize_with = "interface_name")]
    pub(super) name: String,
    pub(super) kind: Kind,
    #[serde(deserialize_with = "addresses")]
    pub(super) address: Vec<IpNet>,
    #[serde(deserialize_with = "mtu")]
    pub(super) mtu: u16,
    user: String,
}

impl Default for InterfaceConfig {
    fn default() -> Self {
        Self {
            name: "lampyr0".into(),
            kind: Kind::Tun,
            address: Vec::new(),
            mtu: 1500,
            user: "nobody".into(),
        }
    }
}

impl InterfaceConfig {
    /// Whom a daemon started as root becomes, unless the node's own `user` says.
    pub(crate) fn user(&self) -> &str {
        &self.user
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Kind {
    Tun,
    Tap,
}

/// A datagram port on loopback, which needs no privileges.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct UdpConfig {
    pub(super) listen: Loopback,
    pub(super) deliver_to: Option<Loopback>,
}

/// An address that only this host can reach: whoever reaches the port can transmit.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Loopback(pub SocketAddr);

impl TryFrom<String> for Loopback {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.parse::<SocketAddr>() {
            Ok(address) if address.ip().is_loopback() => Ok(Self(address)),
            _ => Err(format!(
                "{text:?} is not a loopback address and port, such as \"127.0.0.1:7300\""
            )),
        }
    }
}

/// A pcapng capture of the packets sent and received.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct CaptureConfig {
    /// The file. A capture already in it is kept, and added to.
    pub file: PathBuf,
    #[serde(default = "default_limit_mb")]
    pub(super) limit_mb: NonZeroU32,
}

fn default_limit_mb() -> NonZeroU32 {
    const { NonZeroU32::new(1000).unwrap() }
}

fn interface_name<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    let name = String::deserialize(input)?;
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    if (1..=15).contains(&name.len()) && name.chars().all(is_allowed) && !name.starts_with('.') {
        return Ok(name);
    }
    Err(Error::custom(format!(
        "{name:?} cannot name an interface; use 1 to 15 letters, digits, `-`, `_` or `.`"
    )))
}

fn mtu<'de, D: Deserializer<'de>>(input: D) -> Result<u16, D::Error> {
    match i64::deserialize(input)? {
        mtu if MTU.contains(&mtu) => Ok(mtu as u16),
        mtu => Err(Error::custom(format!(
            "an MTU of {mtu} is out of range; use {} to {}",
            MTU.start(),
            MTU.end()
        ))),
    }
}

fn addresses<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<IpNet>, D::Error> {
    struct OneOrMany;

    impl<'de> de::Visitor<'de> for OneOrMany {
        type Value = Vec<IpNet>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an address such as \"10.77.0.1/24\", or a list of them")
        }

        fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
            let address = text.parse().map_err(|_| {
                E::custom(format!(
                    "{text:?} is not an address with a prefix length, such as \"10.77.0.1/24\" or \"fd77::1/64\""
                ))
            })?;
            Ok(vec![address])
        }

        fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let mut all = Vec::new();
            while let Some(text) = list.next_element::<String>()? {
                all.extend(Self.visit_str::<A::Error>(&text)?);
            }
            all.sort();
            all.dedup();
            // One is kept for the link-local address that the kernel adds.
            if all.len() >= MAX_ADDRESSES {
                let most = MAX_ADDRESSES - 1;
                return Err(Error::custom(format!(
                    "too many addresses; give at most {most}"
                )));
            }
            Ok(all)
        }
    }

    input.deserialize_any(OneOrMany)
}
