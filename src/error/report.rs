//! All that is wrong with an input, for work that goes on after a mistake in order to find the others.

use super::{Error, Result};

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub errors: Vec<Error>,
    pub warnings: Vec<Error>,
}

impl Report {
    /// Adds `error`, and the errors and warnings that were found together with it.
    pub fn add(&mut self, mut error: Error) {
        let others = std::mem::take(&mut error.0.others);
        self.errors.push(error);
        self.errors.extend(others.errors);
        self.warnings.extend(others.warnings);
    }

    /// The value of `result`; or `None`, after adding its error.
    pub fn recover<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.add(error)).ok()
    }

    /// Says what was being worked on, in front of each error.
    pub fn context(mut self, context: impl std::fmt::Display) -> Self {
        self.errors = self.errors.into_iter().map(|error| error.context(&context)).collect();
        self
    }

    /// The warnings, if there is no error. Otherwise the first error, which carries all the rest.
    pub fn finish(mut self) -> Result<Vec<Error>> {
        match self.errors.pop() {
            None => Ok(self.warnings),
            Some(last) => Err(self.ending_with(last)),
        }
    }

    /// Adds an error that ends the work. Returns the first error, which carries all the rest.
    pub fn ending_with(mut self, last: Error) -> Error {
        self.add(last);

        let mut first = self.errors.remove(0);
        first.0.others = self;
        first
    }
}
