//! Finding a column whose name was typed by hand.

use crate::style::accents;

/// Where `wanted` is among `names`. Failing that, the one name that differs from it only in letter case or in how
/// its accents are composed.
pub fn position<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    if let Some(exact) = names.clone().position(|name| name == wanted) {
        return Some(exact);
    }

    // Upper case has one form of ß and of sigma, where lower case has two.
    let folded = |name: &str| accents::composed(name).to_uppercase();
    let wanted = folded(wanted);
    let mut alike = names.enumerate().filter(|(_, name)| folded(name) == wanted);
    let (position, _) = alike.next()?;
    alike.next().is_none().then_some(position)
}
