//! Fitting a run to a time, so that its learning rate reaches zero as that runs out.

use std::time::{Duration, Instant};

use crate::recipe::Recipe;

/// The first steps compile shaders and render every scene anew, so they say little about the rest.
const UNTIMED_STEPS: usize = 2;
/// The pace is the mean of about this many of the latest steps.
const REMEMBERED_STEPS: f64 = 500.0;

pub struct Pace {
    deadline: Instant,
    /// The steps that each phase has left. They stay fractional, so that the phases keep their proportions.
    left: Vec<f64>,
    last: Instant,
    steps: usize,
    seconds_per_step: f64,
}

impl Pace {
    /// For a run that has done `step` steps. One that has done all of them goes on with its last phase.
    pub fn new(recipe: &mut Recipe, step: usize, deadline: Instant) -> Self {
        let mut left: Vec<f64> = (recipe.phases.iter().zip(steps_done(recipe, step)))
            .map(|(phase, done)| (phase.steps - done) as f64)
            .collect();
        if step == recipe.steps() {
            *left.last_mut().expect("a recipe has a phase") = 1.0;
        }
        let mut pace = Self {
            deadline,
            left,
            last: Instant::now(),
            steps: 0,
            seconds_per_step: 0.0,
        };
        let planned = (recipe.steps() - step).max(UNTIMED_STEPS + 1);
        pace.plan(recipe, step, planned);
        pace
    }

    /// Call it at the time `now` at which `step` steps are done. `reserve` is what ending the run will take.
    pub fn stepped(&mut self, recipe: &mut Recipe, step: usize, now: Instant, reserve: Duration) {
        let seconds = (now - std::mem::replace(&mut self.last, now)).as_secs_f64();
        let done = steps_done(recipe, step);
        let phase = done.iter().rposition(|steps| *steps > 0).unwrap_or(0);
        // Until the pace is known, a step would take too large a share of a short recipe's phase.
        if self.steps >= UNTIMED_STEPS {
            // A little stays, so that the last phase can still be lengthened.
            self.left[phase] = (self.left[phase] - 1.0).max(1e-6);
        }
        self.left[..phase].fill(0.0);
        self.steps += 1;
        let spare = self.deadline.saturating_duration_since(now + reserve);
        let steps = match self.steps.saturating_sub(UNTIMED_STEPS) {
            _ if spare.is_zero() => 0,
            0 => recipe.steps() - step,
            timed => {
                self.seconds_per_step +=
                    (seconds - self.seconds_per_step) / (timed as f64).min(REMEMBERED_STEPS);
                (spare.as_secs_f64() / self.seconds_per_step.max(1e-6)).min(1e9) as usize
            }
        };
        self.plan(recipe, step, steps);
    }

    /// Makes the run end after so many more `steps`.
    fn plan(&mut self, recipe: &mut Recipe, step: usize, steps: usize) {
        let factor = steps as f64 / self.left.iter().sum::<f64>();
        let done = steps_done(recipe, step);
        for ((phase, done), left) in recipe.phases.iter_mut().zip(done).zip(&mut self.left) {
            *left *= factor;
            phase.steps = done + left.round() as usize;
        }
        recipe.end_at(step + steps);
    }
}

/// How many of the first `step` steps fall in each phase.
fn steps_done(recipe: &Recipe, mut step: usize) -> Vec<usize> {
    let take = |phase: &crate::recipe::Phase| {
        let done = phase.steps.min(step);
        step -= done;
        done
    };
    recipe.phases.iter().map(take).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The recipe after a run of 100 seconds on a made-up clock, and its last learning rate.
    fn run(
        mut recipe: Recipe,
        mut step: usize,
        seconds: impl Fn(usize) -> f64,
    ) -> (Recipe, f64, f64) {
        let start = Instant::now();
        let mut pace = Pace::new(&mut recipe, step, start + Duration::from_secs(100));
        pace.last = start;
        let mut now = start;
        let mut rate = 1.0;
        while step < recipe.steps() {
            rate = recipe.phase_step(step).learning_rate();
            now += Duration::from_secs_f64(seconds(step));
            step += 1;
            pace.stepped(&mut recipe, step, now, Duration::ZERO);
        }
        (recipe, rate, (now - start).as_secs_f64())
    }

    fn recipe(first: usize) -> Recipe {
        let phases =
            [first, 3 * first].map(|steps| format!("{{ steps = {steps}, learning_rate = 1.0 }}"));
        let text = format!(
            "architecture = {{ name = \"cascade\" }}\nphases = [{}]",
            phases.join(",")
        );
        Recipe::parse(&text).unwrap()
    }

    #[test]
    fn a_recipe_of_any_length_ends_on_time_with_its_proportions_and_no_learning_rate() {
        for first in [10, 100_000] {
            let (recipe, rate, seconds) =
                run(recipe(first), 0, |step| if step == 0 { 10.0 } else { 0.1 });
            assert!((99.8..100.1).contains(&seconds), "{seconds}");
            assert!(
                recipe.phases[0].steps.abs_diff(recipe.steps() / 4) < 50,
                "{recipe:?}"
            );
            assert!(rate < 0.01, "{rate}");
        }
    }

    #[test]
    fn a_machine_that_slows_down_still_ends_on_time() {
        let (_, rate, seconds) = run(recipe(100), 0, |step| if step < 500 { 0.05 } else { 0.2 });
        assert!(
            (99.7..100.3).contains(&seconds) && rate < 0.02,
            "{seconds} {rate}"
        );
    }

    #[test]
    fn a_finished_run_goes_on_with_its_last_phase() {
        let (recipe, ..) = run(recipe(10), 40, |_| 1.0);
        assert_eq!((recipe.phases[0].steps, recipe.steps()), (10, 140));
    }
}
