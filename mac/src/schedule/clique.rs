//! The fixed point of the Pre/Suc law in one clique, which every member can compute outright.

use super::{Hint, View};
use crate::beacon::Name;
use crate::span::{Span, frames, steps};

struct Member {
    order: (u16, Name),
    demand: u16,
    centre: u32,
    /// Its wish is known at first hand, and by all.
    counts: bool,
}

/// The node's slot when the whole clique is laid out in order of rank, or `None` if a rival does
/// not see a lone clique as well. `centre` is that of the node's present wish.
pub(super) fn layout(rank: u16, centre: u32, view: &View) -> Option<Span> {
    let mut members = vec![Member {
        order: (rank, view.name),
        demand: view.demand,
        centre,
        counts: !view.rivals.any_hidden(),
    }];
    for rival in view.rivals.conflicting() {
        let Hint::Rank(rank) = Hint::decode(rival.wish.hint) else {
            return None;
        };
        if rival.is_fixed() {
            return None;
        }
        let centre = rival.wish.span.centre();
        members.push(Member {
            order: (rank, rival.name),
            demand: rival.wish.demand,
            centre,
            counts: rival.bit != 0,
        });
    }
    members.sort_unstable_by_key(|member| member.order);

    let scale = view.scale(members.iter().map(|member| member.demand));

    // Each member would turn the layout so that its own slot stays put. The median turn is the
    // same before and after any of them has moved, so all agree on it in whatever order they act.
    // One that knows of others only by hearsay, which lags, goes by those that it hears.
    let (mut at, mut own) = (0.0, [0.0; 2]);
    let mut turns = Vec::with_capacity(members.len());
    for member in &members {
        let [len, gap] = view.cell(member.demand, scale);
        turns.extend(
            member
                .counts
                .then(|| member.centre.wrapping_sub(steps(at + len / 2.0))),
        );
        if member.order.1 == view.name {
            own = [at, at + len];
        }
        at += len + gap;
    }
    let turn = circular_median(&mut turns);
    let start = own[0] + frames(turn);
    Some(Span::between(start, start + own[1] - own[0]))
}

/// The point with the least distance to all the others.
fn circular_median(points: &mut [u32]) -> u32 {
    points.sort_unstable();
    let spread = |from: u32| -> u64 {
        points
            .iter()
            .map(|p| u64::from(p.wrapping_sub(from).cast_signed().unsigned_abs()))
            .sum()
    };
    points
        .iter()
        .copied()
        .min_by_key(|&point| spread(point))
        .unwrap_or(0)
}

/// A rank that puts a wish at `centre` between the ranked rivals either side of it.
pub(super) fn rank_at(centre: u32, view: &View) -> u16 {
    let ranked = || {
        view.rivals
            .conflicting()
            .filter_map(|rival| match Hint::decode(rival.wish.hint) {
                Hint::Rank(rank) => {
                    Some((rival.wish.span.centre().wrapping_sub(centre), rank << 2))
                }
                Hint::Load { .. } => None,
            })
    };
    match (ranked().max(), ranked().min()) {
        (Some((back, before)), Some((ahead, after))) => {
            let back = u64::from(back.wrapping_neg());
            let between = u64::from(after.wrapping_sub(before).wrapping_sub(1)) + 1;
            before.wrapping_add((between * back / (back + u64::from(ahead)).max(1)) as u16) >> 2
        }
        _ => (centre >> 18) as u16,
    }
}
