//! The reasons for dropping a packet on the host's side.

/// Why a packet did not get between the host and the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    Malformed,
    Unresolved,
    WrongKind,
    NoListener,
    HostRefused,
}

impl Refusal {
    pub(super) const ALL: [Self; 5] = [
        Self::Malformed,
        Self::Unresolved,
        Self::WrongKind,
        Self::NoListener,
        Self::HostRefused,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Malformed => "malformed",
            Self::Unresolved => "unresolved",
            Self::WrongKind => "wrong_kind",
            Self::NoListener => "no_listener",
            Self::HostRefused => "host_refused",
        }
    }
}
