//! Running a test on generated inputs: a fixed number of them, or for as long as `FUZZ_SECONDS` says.

use std::time::Instant;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};

const DEFAULT_SEED: u64 = 1;
/// How many inputs a timed run tries between two looks at the clock.
const BATCH_SIZE: u32 = 100;
const MAX_SHRINK_STEPS: u32 = 500;

/// Runs `test` on `cases` inputs. If it panics, fails with the simplest input found that makes it panic.
pub fn check<S: Strategy>(cases: u32, inputs: S, test: impl Fn(S::Value)) {
    let seed = number_from_env("FUZZ_SEED").unwrap_or(DEFAULT_SEED);
    let Some(seconds) = number_from_env("FUZZ_SECONDS") else {
        return run_batch(cases, seed, &inputs, &test);
    };

    let started = Instant::now();
    let mut batches = 0;
    while started.elapsed().as_secs() < seconds {
        run_batch(BATCH_SIZE, seed.rotate_left(32) ^ batches, &inputs, &test);
        batches += 1;
    }
    println!("{} inputs", batches * u64::from(BATCH_SIZE));
}

fn run_batch<S: Strategy>(cases: u32, seed: u64, inputs: &S, test: &impl Fn(S::Value)) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(seed),
        max_shrink_iters: MAX_SHRINK_STEPS,
        failure_persistence: None,
        ..Config::default()
    };

    let outcome = TestRunner::new(config).run(inputs, |input| {
        test(input);
        Ok(())
    });
    assert!(outcome.is_ok(), "{}", outcome.unwrap_err());
}

pub fn number_from_env(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap())
}
