//! Grants and leases: the pure core that keeps two nodes from sending data in the same air.
//!
//! Every node is a *tenant* of the air that it uses and the *arbiter* of the air that it hears. A
//! tenant announces what it holds and what it wishes for. An arbiter sets aside the free part of
//! each wish for one tenant at a time, and answers with a verdict. Four rules make that safe under
//! any loss or delay:
//!
//! 1. Announcing a wish gives up all that was set aside outside it, on both sides.
//! 2. An answer names the beacon that it answers, and lapses before the arbiter can forget it.
//! 3. An answer counts only once the arbiter has named the tenant's boot.
//! 4. A tenant that takes air which an arbiter has not granted loses that arbiter's verdict.

mod claim;
#[cfg(test)]
mod model;
#[cfg(test)]
mod tests;

pub(crate) use claim::Claim;

use crate::beacon::{Answer, Verdict};
use crate::span::Span;

/// What a beacon says of its sender's claim.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Announcement {
    pub(crate) seq: u8,
    pub(crate) hold: Span,
    pub(crate) wish: Span,
    pub(crate) release: bool,
}

/// An arbiter's answer, as its tenant keeps it. Times are in frames on the tenant's own clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lease {
    /// When the beacon that it answers was sent.
    pub(crate) from: f64,
    /// The air that is set aside, less what has been given up since.
    pub(crate) grant: Span,
    pub(crate) verdict: Verdict,
}

/// What a node keeps of one neighbour, as its arbiter and as its tenant.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Account {
    pub(crate) claim: Claim,
    /// The beacon that the claim is from.
    pub(crate) seq: u8,
    pub(crate) heard: f64,
    /// The neighbour's last answer. There is one only if it has named this node's boot.
    pub(crate) lease: Option<Lease>,
    /// When this node last took air that the neighbour had not granted.
    trespassed: f64,
}

impl Account {
    /// The node may have taken any air before it heard of this neighbour.
    pub(crate) fn new(now: f64) -> Self {
        Self {
            heard: now,
            trespassed: now,
            ..Self::default()
        }
    }

    pub(crate) fn hear(&mut self, said: Announcement, now: f64) {
        self.claim.announce(said.hold, said.wish, said.release);
        (self.seq, self.heard) = (said.seq, now);
    }

    /// Takes the neighbour's answer, and returns the beacon that it is to if it is this node's.
    pub(crate) fn take<'a>(&mut self, answer: &Answer, own: &'a Tenancy) -> Option<&'a Sent> {
        match answer.boot {
            Some(boot) if boot != own.boot => self.lease = None,
            None if self.lease.is_none() => {}
            _ => {
                let sent = own.sent(answer.seq)?;
                let void = answer.verdict == Verdict::Clear && sent.time < self.trespassed;
                self.lease = Some(Lease {
                    from: sent.time,
                    grant: answer.grant.of(sent.wish).meet(sent.kept),
                    verdict: if void { Verdict::Wait } else { answer.verdict },
                });
                return Some(sent);
            }
        }
        None
    }

    /// The neighbour's answer, if one with this `term` still holds at `until`.
    pub(crate) fn lease_at(&self, until: f64, term: f64) -> Option<Lease> {
        self.lease.filter(|lease| until - lease.from < term)
    }

    /// Follows a step of the clock, which moves the neighbour's claim by `theirs` and what it has
    /// granted by `ours`.
    pub(crate) fn shift(&mut self, theirs: u32, ours: u32) {
        self.claim.shift(theirs);
        if let Some(lease) = &mut self.lease {
            lease.grant = lease.grant.shifted(ours);
        }
    }
}

/// One beacon that the node sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sent {
    seq: u8,
    pub(crate) time: f64,
    /// Its first sample, unless the node could not be sure of that.
    pub(crate) sample: Option<i64>,
    wish: Span,
    /// The part of its wish that every later beacon wished for too.
    kept: Span,
}

/// A node's own claim, and its last beacons, to which answers refer.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tenancy {
    /// Drawn at each start, to tell a restart or a twin from the node that was known.
    pub(crate) boot: u16,
    seq: u8,
    /// What it holds, what it last wished for, and what it has set aside for itself.
    pub(crate) claim: Claim,
    history: [Option<Sent>; 16],
}

impl Tenancy {
    pub(crate) fn new(boot: u16) -> Self {
        Self {
            boot,
            ..Self::default()
        }
    }

    fn sent(&self, seq: u8) -> Option<&Sent> {
        let sent = self.history[usize::from(seq) % self.history.len()].as_ref();
        sent.filter(|sent| sent.seq == seq)
    }

    /// Notes a beacon that goes out at `time`, and returns what it is to say.
    pub(crate) fn announce<'a>(
        &mut self,
        (wish, release): (Span, bool),
        (time, sample): (f64, Option<i64>),
        accounts: impl Iterator<Item = &'a mut Account>,
    ) -> Announcement {
        let keep = if release { Span::EMPTY } else { wish };
        if keep != self.claim.wish {
            let grants = accounts.filter_map(|account| Some(&mut account.lease.as_mut()?.grant));
            let earlier = self.history.iter_mut().flatten().map(|sent| &mut sent.kept);
            earlier.for_each(|span| *span = span.meet(keep));
            grants.for_each(|span| *span = span.meet(keep));
        }
        self.seq = self.seq.wrapping_add(1);
        let (seq, hold) = (self.seq, self.claim.hold);
        self.history[usize::from(seq) % self.history.len()] = Some(Sent {
            seq,
            time,
            sample,
            wish,
            kept: wish,
        });
        self.claim.announce(hold, wish, release);
        Announcement {
            seq,
            hold,
            wish,
            release,
        }
    }

    /// Holds `hold` from `now` on, whoever has granted it or not.
    pub(crate) fn hold<'a>(
        &mut self,
        hold: Span,
        now: f64,
        accounts: impl Iterator<Item = &'a mut Account>,
    ) {
        let before = std::mem::replace(&mut self.claim.hold, hold);
        if before.covers(hold) {
            return;
        }
        for account in accounts {
            let grant = account.lease.map_or(Span::EMPTY, |lease| lease.grant);
            if !before.join(grant).unwrap_or(grant).covers(hold) {
                account.trespassed = now;
                if let Some(Lease {
                    verdict: verdict @ Verdict::Clear,
                    ..
                }) = &mut account.lease
                {
                    *verdict = Verdict::Wait;
                }
            }
        }
    }

    /// Follows a step of the clock.
    pub(crate) fn shift(&mut self, by: u32) {
        self.claim.shift(by);
        for sent in self.history.iter_mut().flatten() {
            (sent.wish, sent.kept) = (sent.wish.shifted(by), sent.kept.shifted(by));
        }
    }
}

/// The hold to announce next: as much of `wish` as `hold` and `granted` allow, and no less than
/// `min_len` unless the node has no slot yet. On its way to a wish, a slot does not shrink below `ample`.
pub(crate) fn next_hold(hold: Span, granted: Span, wish: Span, [min_len, ample]: [u32; 2]) -> Span {
    let (stay, go) = hold
        .join(granted)
        .map_or((hold, granted), |both| (both, both));
    let best = stay.meet(wish).or_longer(go.meet(wish));
    if best.len >= ample.min(hold.len).max(min_len) {
        return best;
    }
    // Meanwhile it takes the end of the usable air that is nearest the wish, so that others can get past.
    let usable = if go.len >= min_len { go } else { stay };
    if usable.len < min_len {
        return hold;
    }
    let len = ample.min(usable.len);
    let ahead = wish.centre().wrapping_sub(usable.centre()).cast_signed() > 0;
    Span {
        start: if ahead {
            usable.end().wrapping_sub(len)
        } else {
            usable.start
        },
        len,
    }
}
