//! The regular expressions of `.match()` and `.replace()`, and how their failures are reported.
//!
//! Matching can fail, by reaching the backtrack limit. Returning a `Result` from every evaluation would slow all
//! expressions down, so the failure is recorded for the thread instead, and [`check_regexes`] returns it.

use std::borrow::Cow;
use std::cell::RefCell;

use crate::error::{Error, Result};
use crate::style::accents::composed;

enum State {
    /// The thread is outside [`check_regexes`], as it is while a style's warnings are worked out.
    Unchecked,
    Checked,
    Failed(Error),
}

thread_local! {
    static STATE: RefCell<State> = const { RefCell::new(State::Unchecked) };
}

/// Puts the enclosing call's state back, also when the work panics.
struct RestoreState(State);

impl Drop for RestoreState {
    fn drop(&mut self) {
        STATE.with_borrow_mut(|state| std::mem::swap(state, &mut self.0));
    }
}

/// Runs `work`, and fails if a regular expression that it evaluated on this thread failed.
pub fn check_regexes<T>(work: impl FnOnce() -> T) -> Result<T> {
    let _restore = RestoreState(STATE.replace(State::Checked));
    let value = work();

    match STATE.replace(State::Unchecked) {
        State::Failed(error) => Err(error),
        State::Checked | State::Unchecked => Ok(value),
    }
}

/// Both the pattern and the text have their accents composed before they meet.
#[derive(Clone, Debug)]
pub struct Regex {
    compiled: fancy_regex::Regex,
    /// As the style wrote it, for error messages.
    pattern: String,
}

/// How much of the text a pattern must match.
#[derive(Clone, Copy)]
pub(super) enum Anchoring {
    WholeText,
    Anywhere,
}

impl Regex {
    pub(super) fn new(pattern: String, anchoring: Anchoring) -> Result<Self, String> {
        let source = match anchoring {
            Anchoring::WholeText => format!("(?s)\\A(?:{pattern})\\z"),
            Anchoring::Anywhere => format!("(?s){pattern}"),
        };
        let compiled = fancy_regex::Regex::new(&composed(&source)).map_err(|cause| cause.to_string())?;
        Ok(Self { compiled, pattern })
    }

    pub(super) fn is_match(&self, text: &str) -> bool {
        self.run(|regex| regex.is_match(&*composed(text)).map_err(Box::new)).unwrap_or(false)
    }

    pub(super) fn replace_all(&self, text: &str, replacement: &str) -> String {
        let subject = composed(text);
        match self.run(|regex| regex.try_replacen(&subject, 0, replacement).map_err(Box::new)) {
            Some(Cow::Owned(replaced)) => replaced,
            Some(Cow::Borrowed(_)) | None => text.to_owned(),
        }
    }

    /// Returns `None` after recording a failure.
    fn run<T>(&self, search: impl FnOnce(&fancy_regex::Regex) -> Result<T, Box<fancy_regex::Error>>) -> Option<T> {
        STATE.with_borrow_mut(|state| {
            // The work's result will be discarded, and each further failure would be as slow as the first.
            if matches!(state, State::Failed(_)) {
                return None;
            }

            let result = search(&self.compiled);
            if let (Err(cause), State::Checked) = (&result, &state) {
                let error = Error::new(format!("the regular expression '{}' failed: {cause}", self.pattern));
                *state = State::Failed(error.help("simplify the pattern, so that it needs less backtracking"));
            }
            result.ok()
        })
    }
}
