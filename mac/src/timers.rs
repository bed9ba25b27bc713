//! Every length of time that the protocol waits, in frames, each with its reason.

/// How long a node listens before it speaks. Every slot then came round twice, which shows whether
/// a pulse without a header recurs. It also means that a second boot heard sooner is another node.
pub(crate) const LISTEN: f64 = 2.1;

/// The most that a node which has heard nobody adds to that at random, so that of those switched on
/// together one is first and the others can ask it.
pub(crate) const FOUNDING: f64 = 1.5;

/// How long what a beacon says is fresh: until the next is due, with room for a slot that moves.
pub(crate) const FRESH: f64 = 1.5;

/// How often an answer is repeated. Three tries then fit in a lease.
pub(crate) const RENEWAL: f64 = 3.0;

/// How long an answer holds, from the beacon that it answers to the end of the air used under it.
pub(crate) const LEASE: f64 = 10.0;

/// The silence after which a neighbour's air is free. It must exceed [`LEASE`]: that is what keeps
/// two nodes from sending in the same air. At 10% loss a live neighbour reaches it once in 10^10.
pub(crate) const TIMEOUT: f64 = 10.5;

/// How long a node waits for something that may never come right: a pulse to be explained, a grant
/// to be freed, a newcomer to be seated. A handshake takes three frames, so this is four tries.
pub(crate) const PATIENCE: f64 = 12.0;

/// How long hearsay is believed. In that time a neighbour repeats it ten times, so it outlasts the
/// loss on the faintest link. It is also the longest that a node waits between hellos, which suits
/// as many newcomers as a frame can hold.
pub(crate) const MEMORY: f64 = 32.0;

/// A header at the lowest rate goes out once in this many if it fits, for newcomers that are far away.
pub(crate) const PLAIN_EVERY: u32 = 4;

/// Of the many nodes within two hops, one sends an unasked hello in this many frames. Newcomers then
/// still find five windows in six free.
pub(crate) const CALL: f64 = 3.0;

/// How long a node waits for such a hello from one whose pulses it hears but whose beacons are
/// drowned: several rounds in a crowded place.
pub(crate) const BLIND: f64 = 192.0;

/// The most frames of quiet that a node may ask for in a row, and after that one in this many.
/// Anyone can send a pulse, so this bounds the pause that an outsider can cause.
pub(crate) const HUSH_BUDGET: f64 = 24.0;

/// How long a warning is not repeated: ten minutes of default frames.
pub(crate) const WARNING_REST: f64 = 6000.0;

/// How long two locked groups may stay apart before the one behind gives way. A single clock that
/// jumped has found its own way back by then.
pub(crate) const CLOCK_SPLIT: u32 = 6;

/// The steps of the fast law without progress that start a search: a change needs as many to go to
/// a rival two hops away and come back. A clique may look broken for less, while a newcomer is half
/// known, and a node that has found a place stays alert for twice as many.
pub(crate) const SEARCH_DELAY: u32 = 4;

/// The starved steps after which a search lowers its aim: in all, and without a rest. In a large
/// network trouble moves on, so trouble that stays is that of a small one with no better order.
/// The third counts the steps, for each rival, in which any of them searches.
pub(crate) const SEARCH_LIMIT: [u32; 3] = [100, 45, 32];

/// The steps after which what still moves is a wide network slowly turning, which gains nothing.
pub(crate) const CREEP: u32 = 150;

const _: () = assert!(LEASE < TIMEOUT && 3.0 * RENEWAL < LEASE);
