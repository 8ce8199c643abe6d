//! Writing for the person at the terminal. Unlike `println!`, this does not panic when the reader has gone.

use std::fmt::Display;
use std::io::Write;

/// A line of a command's result.
pub fn print(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

/// A line about the work: an error, a warning or progress.
pub fn tell(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
