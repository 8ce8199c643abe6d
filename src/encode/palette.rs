//! Choosing a palette: the group of colours with the most error is split in two, again and again.

use std::collections::BinaryHeap;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4};

use super::histogram::Entry;
use crate::paint::{LEVEL, Pixel};

/// A group whose squared errors add up to less than this is left whole: more colours would only add bytes.
const UNSEEN_ERROR: u64 = 600;

/// Nor is a group split that has less than this share of the error that is left in all.
const UNSEEN_SHARE: f64 = 1.0 / 82.0;

/// Nor one whose mean squared error is below this: the bytes that a split adds grow with its pixels.
const UNSEEN_MEAN: f64 = 3.5;

/// A colour of the image, while groups are formed, and its place among the entries.
#[derive(Clone, Copy)]
#[repr(align(8))]
struct Member {
    color: Pixel,
    place: u32,
}

/// The sums that give a group's mean and its spread on each channel.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sums: [f64; 4],
    squares: [f64; 4],
}

impl Moments {
    fn of(members: &[Member], entries: &[Entry]) -> Self {
        let mut count = 0;
        let (sums, squares) = dispatch!(*LEVEL, simd => {
            let (mut sums, mut squares) = (f64x4::splat(simd, 0.0), f64x4::splat(simd, 0.0));
            for member in members {
                let times = entries[member.place as usize].count;
                let channels = f64x4::from_slice(simd, &member.color.channels().map(f64::from));
                let weighted = channels * f64::from(times);
                (count, sums, squares) = (count + u64::from(times), sums + weighted, squares + weighted * channels);
            }
            (*sums, *squares)
        });
        Self { count: count as f64, sums, squares }
    }

    fn without(self, part: Self) -> Self {
        let less = |whole: [f64; 4], part: [f64; 4]| [0, 1, 2, 3].map(|channel| whole[channel] - part[channel]);
        Self {
            count: self.count - part.count,
            sums: less(self.sums, part.sums),
            squares: less(self.squares, part.squares),
        }
    }

    fn errors(&self) -> [f64; 4] {
        [0, 1, 2, 3].map(|channel| self.squares[channel] - self.sums[channel] * self.sums[channel] / self.count)
    }

    fn mean(&self) -> Pixel {
        Pixel::from_channels(self.sums.map(|sum| (sum / self.count + 0.5) as u8))
    }
}

struct Group {
    members: std::ops::Range<usize>,
    moments: Moments,
}

/// At most `size` colours, and for each entry the index of the one that stands for it.
pub fn choose(entries: &[Entry], size: usize) -> (Vec<Pixel>, Vec<u8>) {
    if entries.len() <= size {
        return (entries.iter().map(|entry| entry.color).collect(), (0..=255).take(entries.len()).collect());
    }
    let mut indices = vec![0; entries.len()];
    let mut palette = Vec::with_capacity(size);
    let kept = exact_colors(entries, size / 4);
    for &place in &kept {
        indices[place] = palette.len() as u8;
        palette.push(entries[place].color);
    }
    let member = |(place, entry): (usize, &Entry)| Member { color: entry.color, place: place as u32 };
    let mut members: Vec<Member> = entries.iter().enumerate().map(member).collect();
    for &place in kept.iter().rev() {
        members.swap_remove(place);
    }
    for group in split(&mut members, entries, size - palette.len()) {
        members[group.members].iter().for_each(|member| indices[member.place as usize] = palette.len() as u8);
        palette.push(group.moments.mean());
    }
    (palette, indices)
}

/// The places, in order, of the commonest flat colours. A shift of one step in these would show as a seam
/// between two tiles. The bands of a gradient are flat too, but have neighbours that are almost the same.
fn exact_colors(entries: &[Entry], most: usize) -> Vec<usize> {
    let wanted = |entry: &Entry| (entry.longest >= 8 && entry.count >= 64) || entry.color == Pixel::CLEAR;
    let mut places: Vec<usize> = (0..entries.len()).filter(|&place| wanted(&entries[place])).collect();
    places.sort_by_key(|&place| (entries[place].color != Pixel::CLEAR, std::cmp::Reverse(entries[place].count)));
    places.truncate(most);
    let flats: Vec<Entry> = places.iter().map(|&place| entries[place]).collect();
    let is_near = |a: Pixel, b: Pixel| a.channels().into_iter().zip(b.channels()).all(|(a, b)| a.abs_diff(b) <= 2);
    let is_band = |own: &Entry| {
        flats
            .iter()
            .any(|other| other.color != own.color && other.count > own.count / 4 && is_near(own.color, other.color))
    };
    places.retain(|&place| entries[place].color == Pixel::CLEAR || !is_band(&entries[place]));
    places.sort_unstable();
    places
}

fn split(members: &mut [Member], entries: &[Entry], wanted: usize) -> Vec<Group> {
    let mut groups = vec![Group { members: 0..members.len(), moments: Moments::of(members, entries) }];
    let mut queue = BinaryHeap::from([(u64::MAX, 0)]);
    let mut left: f64 = groups[0].moments.errors().iter().sum();
    while groups.len() < wanted
        && let Some((_, index)) = queue.pop().filter(|next| next.0 > UNSEEN_ERROR.max((left * UNSEEN_SHARE) as u64))
    {
        let Group { members: range, moments } = &groups[index];
        let (range, moments) = (range.clone(), *moments);
        let errors = moments.errors();
        // Opaque colours are parted from the others first, so that they stay opaque.
        let (channel, limit) = if groups.len() == 1 && errors[3] > 0.5 && members.iter().any(|m| m.color.alpha() == 255)
        {
            (3, 254)
        } else {
            let channel = (0..4).max_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0);
            (channel, (moments.sums[channel] / moments.count) as u8)
        };
        let middle = range.start + partition(&mut members[range.clone()], channel, limit);
        if middle == range.start || middle == range.end {
            continue;
        }
        let (mut smaller, mut larger) = (range.start..middle, middle..range.end);
        if smaller.len() > larger.len() {
            std::mem::swap(&mut smaller, &mut larger);
        }
        let counted = Moments::of(&members[smaller.clone()], entries);
        groups[index] = Group { members: larger, moments: moments.without(counted) };
        groups.push(Group { members: smaller, moments: counted });
        left -= errors.iter().sum::<f64>();
        for index in [index, groups.len() - 1] {
            let error: f64 = groups[index].moments.errors().iter().sum();
            left += error;
            if error > groups[index].moments.count * UNSEEN_MEAN {
                queue.push((error as u64, index));
            }
        }
    }
    groups
}

/// Moves the members whose `channel` is at most `limit` to the front, with no branch to mispredict.
fn partition(members: &mut [Member], channel: usize, limit: u8) -> usize {
    let mut low = 0;
    for index in 0..members.len() {
        let member = members[index];
        (members[index], members[low]) = (members[low], member);
        low += usize::from((member.color.0 >> (8 * channel)) as u8 <= limit);
    }
    low
}
