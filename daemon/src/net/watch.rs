//! Notices what is done to the interface. Without CAP_NET_ADMIN the daemon can mend none of it.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
use lampyr_mac::link::MAX_PACKET;
use lampyr_node::text::printable;
use tracing::{info, warn};
use tun_rs::SyncDevice;

use super::config::{InterfaceConfig, Kind};
use super::netlink::Netlink;

/// How the interface is, or else what is wrong with it and the cure.
pub(crate) type Condition = Result<String, (String, &'static str)>;

/// What an Ethernet frame takes on the link beside its payload.
const FRAME_OVERHEAD: usize = 19;

pub(super) struct Watch {
    config: InterfaceConfig,
    had_address: bool,
    pub(super) condition: Condition,
}

/// The interface as the kernel has it.
pub(super) struct State {
    name: String,
    up: bool,
    mtu: u16,
    pub(super) addresses: Vec<IpNet>,
    /// Those of them whose subnet has no route.
    unrouted: Vec<IpNet>,
}

impl State {
    /// Fails if the interface is not in this network namespace.
    pub(super) fn of(device: &SyncDevice) -> io::Result<Self> {
        let name = device.name()?;
        let own =
            getifaddrs::getifaddrs()?.filter(|entry| entry.name.split(':').next() == Some(&name));
        let net = |entry: getifaddrs::Interface| {
            let address = entry.address.ip_addr()?;
            let masked =
                (entry.address.netmask()).and_then(|mask| IpNet::with_netmask(address, mask).ok());
            Some(masked.unwrap_or(address.into()))
        };
        let addresses: Vec<_> = own.filter_map(net).collect();
        let mut netlink = device.if_index().and_then(Netlink::open).ok();
        let mut is_unrouted = |net: &IpNet| {
            // Any host in the subnet will do, but the last address of IPv4 is for broadcasts.
            let host = match net.broadcast() {
                IpAddr::V4(last) => IpAddr::from(Ipv4Addr::from_bits(last.to_bits() & !1)),
                IpAddr::V6(last) => last.into(),
            };
            let other = host != net.addr() && net.contains(&host);
            other
                && netlink
                    .as_mut()
                    .is_some_and(|netlink| netlink.lacks_route(host))
        };
        Ok(Self {
            unrouted: addresses
                .iter()
                .copied()
                .filter(|net| is_unrouted(net))
                .collect(),
            addresses,
            up: device.is_running()?,
            mtu: device.mtu()?,
            name: printable(&name),
        })
    }
}

impl Watch {
    pub(super) fn new(config: &InterfaceConfig) -> Self {
        Self {
            config: config.clone(),
            had_address: false,
            condition: Ok(format!("{} is up", config.name)),
        }
    }

    pub(super) fn saw(&mut self, state: Option<&State>) {
        let condition = self.judge(state);
        self.set(condition);
    }

    pub(super) fn saw_it_deleted(&mut self) {
        let name = &self.config.name;
        let cure = "restart the daemon, which makes the interface anew";
        self.set(Err((format!("{name} was deleted"), cure)));
    }

    fn set(&mut self, condition: Condition) {
        match &condition {
            Err((fault, cure)) if condition != self.condition => warn!("{fault}; {cure}"),
            Ok(detail) if self.condition.is_err() => info!("{detail} again"),
            _ => {}
        }
        self.condition = condition;
    }

    fn judge(&mut self, state: Option<&State>) -> Condition {
        let is_tun = self.config.kind == Kind::Tun;
        let Some(state) = state else {
            // Ethernet needs nothing from this namespace, but IP needs its routes and addresses.
            let detail = format!("{} has left this network namespace", self.config.name);
            let cure = "move the interface back, or start the daemon in that namespace";
            return if is_tun {
                Err((detail, cure))
            } else {
                Ok(detail)
            };
        };
        let name = &state.name;
        let missing = (self.config.address.iter()).find(|net| !state.addresses.contains(net));
        let is_given =
            |net: &IpNet| !matches!(net, IpNet::V6(net) if net.addr().is_unicast_link_local());
        let has_address = state.addresses.iter().any(is_given);
        self.had_address |= has_address;
        let add = "give the interface its address with `ip address add`, or restart the daemon";
        Err(if !state.up {
            let cure = "bring the interface up with `ip link set NAME up`, or restart the daemon";
            (format!("{name} is down"), cure)
        } else if usize::from(state.mtu) + FRAME_OVERHEAD > MAX_PACKET {
            let cure = "set the interface's MTU to 9000 or less";
            (
                format!(
                    "{name} has an MTU of {}, more than the link carries",
                    state.mtu
                ),
                cure,
            )
        } else if let Some(address) = missing {
            (format!("{name} has lost its address {address}"), add)
        } else if let Some(net) =
            (self.config.address.iter()).find(|net| state.unrouted.contains(net))
        {
            let cure = "give the interface its route with `ip route add`, or restart the daemon";
            (
                format!("{name} has lost its route to {}", net.trunc()),
                cure,
            )
        } else if is_tun && self.had_address && !has_address {
            (format!("{name} has no address left"), add)
        } else {
            return Ok(format!("{name} is up"));
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_change_is_a_fault_until_it_is_undone() {
        let state = |up, mtu, addresses: &[&str]| State {
            name: "air0".into(),
            up,
            mtu,
            unrouted: Vec::new(),
            addresses: addresses.iter().map(|net| net.parse().unwrap()).collect(),
        };
        let (own, local) = ("10.77.0.1/24", "fe80::1/64");
        let configured = format!("address = '{own}'");
        for (config, changed, fault) in [
            (&*configured, Some(state(false, 1500, &[own])), "is down"),
            (
                &configured,
                Some(state(true, 1500, &["10.77.0.1/32"])),
                "lost its address 10.77.0.1/24",
            ),
            (
                &configured,
                Some(state(true, 20_000, &[own])),
                "MTU of 20000",
            ),
            (&configured, None, "namespace"),
            ("", Some(state(true, 1500, &[local])), "no address left"),
        ] {
            let mut watch = Watch::new(&toml::from_str(config).unwrap());
            for _ in 0..2 {
                watch.saw(Some(&state(true, 9000, &[own, local])));
                assert_eq!(watch.condition, Ok("air0 is up".into()));
                watch.saw(changed.as_ref());
                assert!(
                    watch.condition.as_ref().unwrap_err().0.contains(fault),
                    "{fault}"
                );
            }
        }
    }
}
