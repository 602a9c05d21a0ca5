//! A store of things that are costly to make and are wanted again, within a budget of memory.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;

pub trait Weighed {
    /// The memory that it holds.
    fn bytes(&self) -> u64;
}

/// It forgets what was used longest ago. A value must follow from its key, so that forgetting changes no result.
pub struct Recent<K, V> {
    budget: u64,
    state: Mutex<State<K, V>>,
}

struct State<K, V> {
    /// Each value, with the time of its last use.
    values: BTreeMap<K, (Arc<V>, u64)>,
    by_use: BTreeMap<u64, K>,
    held: u64,
    clock: u64,
}

impl<K: Ord + Copy, V: Weighed> Recent<K, V> {
    pub fn new(budget: u64) -> Self {
        Self {
            budget,
            state: Mutex::new(State {
                values: BTreeMap::new(),
                by_use: BTreeMap::new(),
                held: 0,
                clock: 0,
            }),
        }
    }

    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        let state = || self.state.lock().expect("no holder panics");
        let known = state().values.get(&key).map(|(value, _)| value.clone());
        // The lock is not held while making: a waiting rayon thread may take up another call.
        let value = known.map_or_else(|| make().map(Arc::new), Ok)?;
        let State {
            values,
            by_use,
            held,
            clock,
        } = &mut *state();
        *clock += 1;
        by_use.insert(*clock, key);
        match values.insert(key, (value.clone(), *clock)) {
            Some((_, last_use)) => drop(by_use.remove(&last_use)),
            None => *held += value.bytes(),
        }
        while *held > self.budget
            && let Some((_, oldest)) = by_use.pop_first()
        {
            *held -= values.remove(&oldest).map_or(0, |(value, _)| value.bytes());
        }
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Weighed for u64 {
        fn bytes(&self) -> u64 {
            *self
        }
    }

    #[test]
    fn what_was_used_longest_ago_or_does_not_fit_is_made_again() {
        let recent = Recent::new(25);
        let mut made = Vec::new();
        for key in [10, 11, 10, 12, 10, 11, 30, 30] {
            let make = || {
                made.push(key);
                Ok(key)
            };
            assert_eq!(*recent.get_or_make(key, make).unwrap(), key);
            assert!(recent.state.lock().unwrap().held <= 25);
        }
        assert_eq!(made, [10, 11, 12, 11, 30, 30]);
    }
}
