//! The events that wait to be read, with lasting causes told once.

use std::collections::VecDeque;
use std::mem::discriminant;

use crate::Event;
use crate::timers::WARNING_REST;

/// Events beyond this many unread ones are dropped.
const MAX_UNREAD: usize = 256;
/// Each kind of warning has a quota of its own, so that a flood of one cannot hide another.
const MAX_OF_A_KIND: usize = 16;

#[derive(Clone, Debug, Default)]
pub(crate) struct Events {
    unread: VecDeque<Event>,
    /// The warnings given lately, each with its time.
    warned: Vec<(Event, f64)>,
}

impl Events {
    pub(crate) fn emit(&mut self, event: Event) {
        if self.unread.len() < MAX_UNREAD {
            self.unread.push_back(event);
        }
    }

    /// Emits `event` unless it was emitted lately.
    pub(crate) fn warn(&mut self, event: Event, now: f64) {
        self.warned.retain(|&(_, time)| now - time < WARNING_REST);
        let alike = || {
            self.warned
                .iter()
                .filter(|(old, _)| discriminant(old) == discriminant(&event))
        };
        if alike().count() < MAX_OF_A_KIND && alike().all(|&(old, _)| old != event) {
            self.warned.push((event, now));
            self.emit(event);
        }
    }

    pub(crate) fn poll(&mut self) -> Option<Event> {
        self.unread.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_one_warning_does_not_hide_another() {
        let mut events = Events::default();
        (0..1000).for_each(|network| events.warn(Event::ForeignNetwork(network), 0.0));
        (0..2).for_each(|_| events.warn(Event::DuplicateId(3), 1.0));
        let told: Vec<_> = std::iter::from_fn(|| events.poll()).collect();
        assert_eq!(told[MAX_OF_A_KIND..], [Event::DuplicateId(3)]);
    }
}
