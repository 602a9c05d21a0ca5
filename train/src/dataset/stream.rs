//! An endless stream of generated scenes, in bounded memory.
//!
//! A batch draws from a window of scene numbers that slides on with the step. So a scene serves
//! several examples and is then forgotten, and a resumed run sees what an unbroken one would.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use rand::{Rng, RngExt};

use super::generator::Generator;
use super::item::{BatchId, Item, Split};
use crate::recipe::{MOST_SETS, Recipe, StreamSet};

/// Scenes of one set that are in use at a time.
const WINDOW: u64 = 24;
/// Marks the seeds of streamed scenes, and of those for validation. `synth` has the top bit.
const STREAMED: u64 = 1 << 62;
const VALIDATION: u64 = 1 << 61;

pub struct Stream {
    sets: Vec<StreamSet>,
    seed: u32,
    batch: usize,
    /// By split, set and number.
    rendered: Mutex<BTreeMap<(Split, usize, u64), Arc<Item>>>,
}

/// The set at `place`, from 0 to 1, when each is as long as its share.
fn by_share(sets: &[(usize, &StreamSet)], place: f64) -> usize {
    let mut left = place * sets.iter().map(|(_, set)| set.share).sum::<f64>();
    let found = sets.iter().find(|(_, set)| {
        left -= set.share;
        left < 0.0
    });
    found.unwrap_or(&sets[0]).0
}

impl Stream {
    pub fn new(recipe: &Recipe) -> Self {
        Self {
            sets: recipe.stream.clone(),
            seed: recipe.seed,
            batch: recipe.batch,
            rendered: Mutex::default(),
        }
    }

    /// The set that gives a batch its size and grid. Validation takes each in its turn.
    fn leader(&self, id: BatchId) -> usize {
        match id.split {
            Split::Validation => id.number % self.sets.len(),
            // Multiples of the golden ratio spread the sets evenly over any stretch of steps.
            Split::Training => by_share(
                &self.sets.iter().enumerate().collect::<Vec<_>>(),
                (id.number as f64 * std::f64::consts::GOLDEN_RATIO).fract(),
            ),
        }
    }

    pub fn size(&self, id: BatchId) -> [usize; 2] {
        let scene = &self.sets[self.leader(id)].scene;
        [scene.height, scene.width]
    }

    pub fn label(&self, id: BatchId) -> String {
        self.sets[self.leader(id)].label()
    }

    /// The set and the number of a random scene for this batch.
    fn pick(&self, id: BatchId, rng: &mut impl Rng) -> (usize, u64) {
        let leader = self.leader(id);
        if id.split == Split::Validation {
            return (leader, rng.random_range(0..WINDOW));
        }
        let shape = |set: &StreamSet| {
            (
                set.scene.width,
                set.scene.height,
                set.scene.rows,
                set.scene.cols,
            )
        };
        let alike: Vec<_> = self
            .sets
            .iter()
            .enumerate()
            .filter(|(_, set)| shape(set) == shape(&self.sets[leader]))
            .collect();
        let set = by_share(&alike, rng.random());
        (
            set,
            self.first(set, id.number) + rng.random_range(0..WINDOW),
        )
    }

    /// The start of a set's window at a step.
    fn first(&self, set: usize, step: usize) -> u64 {
        let share = self.sets[set].share / self.sets.iter().map(|set| set.share).sum::<f64>();
        ((step * self.batch) as f64 * share / self.sets[set].reuse) as u64
    }

    /// A random item, and a number that no other item of its split has.
    pub fn draw(
        &self,
        generator: &Generator,
        id: BatchId,
        rng: &mut impl Rng,
    ) -> Result<(usize, Arc<Item>)> {
        let (index, number) = self.pick(id, rng);
        let key = (id.split, index, number);
        let set = &self.sets[index];
        // The lock is not held while rendering: a waiting rayon thread may take up another draw.
        let known = self
            .rendered
            .lock()
            .expect("no holder panics")
            .get(&key)
            .cloned();
        let item = match known {
            Some(item) => item,
            None => {
                let run = match id.split {
                    Split::Training => u64::from(self.seed) * 0x9e37_79b9 % (1 << 53),
                    Split::Validation => VALIDATION,
                };
                let item = generator.render(
                    set.kind,
                    &set.scene,
                    STREAMED | (index as u64) << 53 | (run ^ number),
                )?;
                Arc::new(Item {
                    flawed: set.flawed,
                    ..item
                })
            }
        };
        let mut rendered = self.rendered.lock().expect("no holder panics");
        rendered.insert(key, item.clone());
        if id.split == Split::Training {
            rendered.retain(|(split, set, number), _| {
                *split == Split::Training && *number >= self.first(*set, id.number)
            });
        }
        Ok((number as usize * MOST_SETS + index, item))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::SeedableRng;
    use rand::rngs::Xoshiro256PlusPlus;

    use super::*;
    use crate::dataset::Wanted;

    fn recipe() -> Recipe {
        let text = r#"
            batch = 2
            architecture = { name = "cascade" }
            phases = [{ steps = 1 }]
            stream = [
                { kind = "flat", share = 3, reuse = 4, scene = { width = 8, height = 8, rows = 1, cols = 2 } },
                { kind = "wires", reuse = 4, scene = { width = 8, height = 6, rows = 1, cols = 2 } },
            ]"#;
        Recipe::parse(text).unwrap()
    }

    #[test]
    fn sets_get_their_shares_and_scenes_their_reuse() {
        let stream = Stream::new(&recipe());
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let picks: Vec<_> = (0..8000)
            .map(|draw| {
                stream.pick(
                    BatchId {
                        split: Split::Training,
                        number: draw / 2,
                    },
                    rng,
                )
            })
            .collect();
        assert!(
            picks
                .iter()
                .filter(|(set, _)| *set == 0)
                .count()
                .abs_diff(6000)
                < 20
        );
        assert!(picks.iter().collect::<BTreeSet<_>>().len().abs_diff(2000) < 100);
    }

    #[test]
    fn old_scenes_are_forgotten_and_come_back_the_same() {
        let (recipe, stream) = (recipe(), Stream::new(&recipe()));
        let generator = Generator::new(Wanted::by(recipe.architecture), Vec::new(), None).unwrap();
        let draw = |number: usize| {
            let id = BatchId {
                split: Split::Training,
                number,
            };
            let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
            let item = stream.draw(&generator, id, rng).unwrap().1;
            assert_eq!(item.size(), stream.size(id));
            item.field.clone()
        };
        let first = draw(0);
        assert!((1..6).all(|round| draw(1000 * round) != first));
        assert_eq!(stream.rendered.lock().unwrap().len(), 1);
        assert_eq!(draw(0), first);
    }
}
