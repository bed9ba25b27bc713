//! Checks, over every order of events, that no two nodes may send data in the same air.
//!
//! Three nodes stand in a line, so the outer two are hidden from each other. They share three cells
//! of air. Any beacon may wish for another cell, and may be lost or take any time to arrive; time
//! passes; and one node may reboot. The search is bounded by a number of beacons.
//!
//! One thing is assumed of the radio: a node that boots hears the pulses of those that hold air, and
//! so keeps silent until it has read them or their leases are over.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Account, Announcement, Claim, Tenancy, next_hold};
use crate::beacon::{Answer, Grant, Verdict};
use crate::span::Span;

/// Who sends and who receives on each link.
const LINKS: [(usize, usize); 4] = [(0, 1), (1, 0), (1, 2), (2, 1)];
const TICKS: f64 = 4.0;

fn cell(index: u32) -> Span {
    Span {
        start: index << 30,
        len: 1 << 30,
    }
}

#[derive(Clone, Copy)]
struct Rules {
    lease: f64,
    timeout: f64,
}

const SOUND: Rules = Rules {
    lease: 2.0,
    timeout: 2.0,
};

#[derive(Clone, Copy, Hash)]
struct Message {
    boot: u16,
    said: Announcement,
    answer: Option<Answer>,
}

#[derive(Clone, Default)]
struct World {
    now: f64,
    nodes: [Tenancy; 3],
    /// For each link: what its receiver keeps of its sender and that one's boot, and what is in flight.
    accounts: [Option<(Account, u16)>; 4],
    flying: [Option<Message>; 4],
    /// Who has rebooted, and when.
    rebooted: Option<(usize, f64)>,
    beacons: u8,
}

fn accounts_of(
    accounts: &mut [Option<(Account, u16)>; 4],
    node: usize,
) -> impl Iterator<Item = &mut Account> {
    let kept = accounts
        .iter_mut()
        .zip(LINKS)
        .filter(move |(_, (_, to))| *to == node);
    kept.filter_map(|(account, _)| Some(&mut account.as_mut()?.0))
}

impl World {
    /// Each node in its own cell, and cleared by its neighbours.
    fn settled(rules: Rules) -> Self {
        let mut world = Self::default();
        (0..3).for_each(|node| world.nodes[node].claim.hold = cell(node as u32));
        for node in [0, 2, 1].repeat(2).into_iter().chain([0, 2]) {
            world.send(node, cell(node as u32), rules);
            (0..4).for_each(|link| world.deliver(link));
        }
        assert!((0..3).all(|node| world.sends_data(node, rules)));
        Self {
            beacons: 0,
            ..world
        }
    }

    fn send(&mut self, node: usize, wish: Span, rules: Rules) {
        let (now, own) = (self.now, &mut self.nodes[node]);
        for (account, _) in self
            .accounts
            .iter_mut()
            .zip(LINKS)
            .filter(|(_, (_, to))| *to == node)
        {
            account.take_if(|(account, _)| now - account.heard > rules.timeout);
        }
        let claims: Vec<Claim> = accounts_of(&mut self.accounts, node)
            .map(|account| account.claim)
            .collect();
        own.claim.grant(claims.iter(), 0);
        let arbiters =
            accounts_of(&mut self.accounts, node).filter(|account| !account.claim.hold.is_empty());
        let grants = arbiters.map(|account| {
            account
                .lease_at(now, rules.lease)
                .map_or(Span::EMPTY, |lease| lease.grant)
        });
        // With nobody to ask, it takes what it likes.
        let granted = grants
            .reduce(Span::meet)
            .map_or(wish, |all| all.meet(own.claim.granted));
        let hold = next_hold(own.claim.hold, granted, wish, [cell(0).len; 2]);
        own.hold(hold, now, accounts_of(&mut self.accounts, node));
        let said = own.announce(
            (wish, false),
            (now, None),
            accounts_of(&mut self.accounts, node),
        );
        own.claim.grant(claims.iter(), 0);

        for link in (0..4).filter(|&link| LINKS[link].0 == node) {
            let (back, other) = (link ^ 1, (node == 1).then_some(link ^ 2));
            let rival = other
                .and_then(|other| self.accounts[other].as_ref())
                .map(|(account, _)| (account.claim, account.lease.is_some()));
            let answer = self.accounts[back].as_mut().map(|(account, boot)| {
                let grant = account
                    .claim
                    .grant(rival.iter().map(|rival| &rival.0).chain([&own.claim]), 0);
                let threat =
                    rival.map(|(claim, obeys)| if obeys { claim } else { claim.unbound() });
                let verdict = account.claim.judge(threat.iter().chain([&own.claim]));
                Answer {
                    seq: account.seq,
                    boot: Some(*boot),
                    grant: Grant::new(grant, account.claim.wish),
                    verdict,
                }
            });
            self.flying[link] = Some(Message {
                boot: own.boot,
                said,
                answer,
            });
        }
        self.beacons += 1;
        // Beacons are in order even when the clock cannot tell them apart.
        self.now += 1.0 / 1024.0;
    }

    fn deliver(&mut self, link: usize) {
        let Some(message) = self.flying[link].take() else {
            return;
        };
        let known = self.accounts[link]
            .take()
            .filter(|(_, boot)| *boot == message.boot);
        let (account, _) =
            self.accounts[link].insert(known.unwrap_or((Account::new(self.now), message.boot)));
        account.hear(message.said, self.now);
        if let Some(answer) = message.answer {
            account.take(&answer, &self.nodes[LINKS[link].1]);
        }
    }

    fn reboot(&mut self, node: usize) {
        self.nodes[node] = Tenancy::new(1);
        for link in (0..4).filter(|&link| LINKS[link].1 == node) {
            (self.accounts[link], self.flying[link]) = (None, None);
        }
        self.rebooted = Some((node, self.now));
    }

    fn is_listening(&self, node: usize, rules: Rules) -> bool {
        let unread = |link: usize| LINKS[link].1 == node && self.accounts[link].is_none();
        self.rebooted
            .is_some_and(|(who, when)| who == node && self.now - when < rules.lease)
            && (0..4).any(unread)
    }

    fn sends_data(&self, node: usize, rules: Rules) -> bool {
        let accounts = self
            .accounts
            .iter()
            .zip(LINKS)
            .filter(|(_, (_, to))| *to == node);
        let mut leases =
            accounts.filter_map(|(account, _)| account.as_ref()?.0.lease_at(self.now, rules.lease));
        leases.any(|lease| lease.verdict == Verdict::Clear)
    }

    fn is_safe(&self, rules: Rules) -> bool {
        let air = [0, 1, 2].map(|node| {
            Some(self.nodes[node].claim.hold)
                .filter(|_| self.sends_data(node, rules))
                .unwrap_or_default()
        });
        [(0, 1), (0, 2), (1, 2)]
            .iter()
            .all(|&(a, b)| !air[a].overlaps(air[b]))
    }

    /// Times count only by the tick, and by whether a beacon came before a trespass.
    fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        let rebooted = self.rebooted.map(|(node, time)| (node, time as u8));
        (self.now as u8, self.beacons, rebooted, self.flying).hash(&mut hasher);
        for own in &self.nodes {
            (own.boot, own.seq, own.claim).hash(&mut hasher);
            own.history
                .iter()
                .flatten()
                .for_each(|sent| (sent.time as u8, sent.wish, sent.kept).hash(&mut hasher));
        }
        for (known, (_, node)) in self.accounts.iter().zip(LINKS) {
            let summary = known.as_ref().map(|(account, boot)| {
                let lease = account
                    .lease
                    .map(|lease| (lease.from as u8, lease.grant, lease.verdict));
                let void = self.nodes[node]
                    .history
                    .iter()
                    .flatten()
                    .filter(|sent| sent.time < account.trespassed)
                    .count();
                (
                    boot,
                    account.claim,
                    account.seq,
                    account.heard as u8,
                    lease,
                    void,
                )
            });
            summary.hash(&mut hasher);
        }
        hasher.finish()
    }

    fn each_next(&self, rules: Rules, beacons: u8, mut visit: impl FnMut(Self)) {
        let mut after = |step: &dyn Fn(&mut Self)| {
            let mut next = self.clone();
            step(&mut next);
            visit(next);
        };
        for link in (0..4).filter(|&link| self.flying[link].is_some()) {
            after(&|world| world.deliver(link));
        }
        // After the last beacon, time and reboots only end leases.
        if self.now + 1.0 < TICKS && self.beacons < beacons {
            after(&|world| world.now = world.now.floor() + 1.0);
        }
        for node in (0..3).filter(|_| self.beacons < beacons) {
            // All want the first cell, and its first holder wants the last.
            for wish in [0, if node == 0 { 2 } else { node as u32 }].map(cell) {
                if !self.is_listening(node, rules) {
                    after(&|world| world.send(node, wish, rules));
                }
            }
            if self.rebooted.is_none() {
                after(&|world| world.reboot(node));
            }
        }
    }
}

/// How many states there are within so many beacons and in how many of them a node sends data in
/// another's first cell, or `None` if one is unsafe.
fn explore(rules: Rules, beacons: u8) -> Option<(usize, usize)> {
    let (mut seen, mut open, mut taken_over) = (HashSet::new(), vec![World::settled(rules)], 0);
    while let Some(world) = open.pop() {
        if !world.is_safe(rules) {
            return None;
        }
        taken_over +=
            usize::from(world.nodes[2].claim.hold == cell(0) && world.sends_data(2, rules));
        world.each_next(rules, beacons, |next| {
            if seen.insert(next.fingerprint()) {
                open.push(next);
            }
        });
    }
    Some((seen.len(), taken_over))
}

fn assert_safe(beacons: u8) {
    let (states, taken_over) = explore(SOUND, beacons).expect("two nodes hold the same air");
    println!("{states} states within {beacons} beacons");
    assert!(
        taken_over > 0,
        "air never changed hands, which would be safe too"
    );
}

#[test]
fn two_conflicting_nodes_never_hold_the_same_air() {
    assert_safe(3);
}

#[test]
#[ignore = "by hand: takes minutes, and memory for tens of millions of states"]
fn nor_do_they_within_four_beacons() {
    assert_safe(4);
}

#[test]
fn a_lease_that_outlasts_the_timeout_is_caught() {
    assert_eq!(
        explore(
            Rules {
                lease: SOUND.timeout + 2.0,
                ..SOUND
            },
            3
        ),
        None
    );
}
