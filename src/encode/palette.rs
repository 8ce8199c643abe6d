//! Colour quantisation: the cluster of colours with the largest squared error is split in two, again and again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4};

use super::histogram::Entry;
use crate::paint::{LEVEL, Pixel};

const ALPHA: usize = 3;

/// A cluster whose squared errors add up to less than this is not split: more colours would only add bytes.
const MIN_ERROR: u64 = 600;
/// Nor is one that has less than this fraction of the error of all clusters.
const MIN_ERROR_FRACTION: f64 = 1.0 / 82.0;
/// Nor one whose mean squared error is below this: the bytes that a split adds grow with its pixels.
const MIN_MEAN_ERROR: f64 = 3.5;

/// A colour is flat, like that of water or land, if it has a run this long and this many pixels.
const MIN_FLAT_RUN: u32 = 8;
const MIN_FLAT_PIXELS: u32 = 64;
/// Flat colours that differ by no more than this in each channel are bands of a gradient.
const MAX_BAND_STEP: u8 = 2;

pub struct Palette {
    pub colors: Vec<Pixel>,
    /// For each entry of the histogram, the index of the colour that stands for it.
    pub indices: Vec<u8>,
}

/// A colour in a cluster. The alignment lets one instruction move it.
#[derive(Clone, Copy)]
#[repr(align(8))]
struct Member {
    color: Pixel,
    /// Its index in the histogram.
    entry: u32,
}

struct Cluster {
    members: Range<usize>,
    moments: Moments,
}

/// The sums that give a cluster's mean and its squared error on each channel.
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
            let mut sums = f64x4::splat(simd, 0.0);
            let mut squares = f64x4::splat(simd, 0.0);
            for member in members {
                let pixels = entries[member.entry as usize].count;
                let channels = f64x4::from_slice(simd, &member.color.channels().map(f64::from));
                let weighted = channels * f64::from(pixels);

                count += u64::from(pixels);
                sums += weighted;
                squares += weighted * channels;
            }
            (*sums, *squares)
        });
        Self { count: count as f64, sums, squares }
    }

    fn without(self, part: Self) -> Self {
        let subtract = |whole: [f64; 4], part: [f64; 4]| [0, 1, 2, 3].map(|channel| whole[channel] - part[channel]);
        Self {
            count: self.count - part.count,
            sums: subtract(self.sums, part.sums),
            squares: subtract(self.squares, part.squares),
        }
    }

    fn channel_errors(&self) -> [f64; 4] {
        [0, 1, 2, 3].map(|channel| self.squares[channel] - self.sums[channel] * self.sums[channel] / self.count)
    }

    fn error(&self) -> f64 {
        self.channel_errors().iter().sum()
    }

    fn mean(&self) -> Pixel {
        Pixel::from_channels(self.sums.map(|sum| (sum / self.count + 0.5) as u8))
    }
}

/// Chooses at most `max_colors` colours for a histogram.
pub fn quantize(entries: &[Entry], max_colors: usize) -> Palette {
    if entries.len() <= max_colors {
        let colors = entries.iter().map(|entry| entry.color).collect();
        return Palette { colors, indices: (0..=255).take(entries.len()).collect() };
    }

    let mut indices = vec![0; entries.len()];
    let mut colors = Vec::with_capacity(max_colors);
    let exact = flat_colors(entries, max_colors / 4);
    for &entry in &exact {
        indices[entry] = colors.len() as u8;
        colors.push(entries[entry].color);
    }

    let to_member = |(index, entry): (usize, &Entry)| Member { color: entry.color, entry: index as u32 };
    let mut members: Vec<Member> = entries.iter().enumerate().map(to_member).collect();
    for &entry in exact.iter().rev() {
        members.swap_remove(entry);
    }

    for cluster in split_into_clusters(&mut members, entries, max_colors - colors.len()) {
        for member in &members[cluster.members] {
            indices[member.entry as usize] = colors.len() as u8;
        }
        colors.push(cluster.moments.mean());
    }
    Palette { colors, indices }
}

/// The ascending indices of the entries to keep exact: clear, and the commonest flat colours. A shift of one step
/// in these would show as a seam between two tiles.
fn flat_colors(entries: &[Entry], limit: usize) -> Vec<usize> {
    let is_clear = |index: usize| entries[index].color == Pixel::CLEAR;
    let is_flat = |entry: &Entry| entry.longest_run >= MIN_FLAT_RUN && entry.count >= MIN_FLAT_PIXELS;

    let mut indices: Vec<usize> =
        (0..entries.len()).filter(|&index| is_flat(&entries[index]) || is_clear(index)).collect();
    indices.sort_by_key(|&index| (!is_clear(index), Reverse(entries[index].count)));
    indices.truncate(limit);

    let flats: Vec<Entry> = indices.iter().map(|&index| entries[index]).collect();
    indices.retain(|&index| is_clear(index) || !is_gradient_band(&entries[index], &flats));
    indices.sort_unstable();
    indices
}

/// The bands of a gradient are flat too, but each has a neighbour of almost its colour that is not much rarer.
fn is_gradient_band(entry: &Entry, flats: &[Entry]) -> bool {
    let is_near = |other: Pixel| {
        entry.color.channels().into_iter().zip(other.channels()).all(|(a, b)| a.abs_diff(b) <= MAX_BAND_STEP)
    };
    flats.iter().any(|other| other.color != entry.color && other.count > entry.count / 4 && is_near(other.color))
}

/// Reorders `members` so that each cluster is a range of them.
fn split_into_clusters(members: &mut [Member], entries: &[Entry], max_clusters: usize) -> Vec<Cluster> {
    let mut clusters = vec![Cluster { members: 0..members.len(), moments: Moments::of(members, entries) }];
    let mut total_error = clusters[0].moments.error();
    // The error and the index of each cluster that may be split. The first always is.
    let mut queue = BinaryHeap::from([(u64::MAX, 0)]);

    while clusters.len() < max_clusters
        && let Some((error, index)) = queue.pop()
        && error > MIN_ERROR.max((total_error * MIN_ERROR_FRACTION) as u64)
    {
        let range = clusters[index].members.clone();
        let moments = clusters[index].moments;

        // Opaque colours are parted from the others first, so that they stay opaque.
        let cut = if clusters.len() == 1 && mixes_opaque_and_translucent(members, &moments) {
            Cut { channel: ALPHA, threshold: 254 }
        } else {
            Cut::at_mean_of_widest_channel(&moments)
        };
        let middle = range.start + cut.partition(&mut members[range.clone()]);
        if middle == range.start || middle == range.end {
            continue;
        }

        // Only the smaller half is summed. The larger one's moments are what remains.
        let (mut smaller, mut larger) = (range.start..middle, middle..range.end);
        if smaller.len() > larger.len() {
            std::mem::swap(&mut smaller, &mut larger);
        }
        let smaller_moments = Moments::of(&members[smaller.clone()], entries);
        clusters[index] = Cluster { members: larger, moments: moments.without(smaller_moments) };
        clusters.push(Cluster { members: smaller, moments: smaller_moments });

        total_error -= moments.error();
        for half in [index, clusters.len() - 1] {
            let error = clusters[half].moments.error();
            total_error += error;
            if error > clusters[half].moments.count * MIN_MEAN_ERROR {
                queue.push((error as u64, half));
            }
        }
    }
    clusters
}

fn mixes_opaque_and_translucent(members: &[Member], moments: &Moments) -> bool {
    moments.channel_errors()[ALPHA] > 0.5 && members.iter().any(|member| member.color.alpha() == 255)
}

/// Where a cluster is split.
struct Cut {
    channel: usize,
    threshold: u8,
}

impl Cut {
    fn at_mean_of_widest_channel(moments: &Moments) -> Self {
        let errors = moments.channel_errors();
        let channel = (0..4).max_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0);
        Self { channel, threshold: (moments.sums[channel] / moments.count) as u8 }
    }

    /// Moves the members up to the threshold to the front, and counts them. There is no branch to mispredict.
    fn partition(self, members: &mut [Member]) -> usize {
        let mut low_count = 0;
        for index in 0..members.len() {
            let member = members[index];
            members.swap(index, low_count);
            low_count += usize::from((member.color.0 >> (8 * self.channel)) as u8 <= self.threshold);
        }
        low_count
    }
}
