//! Canonical Huffman codes as deflate has them (RFC 1951, section 3.2.2), and writing bits.

pub const MAX_CODE_LENGTH: usize = 15;

/// Indexed by the length of a code.
type PerLength = [u32; MAX_CODE_LENGTH + 1];

/// A string of bits, of which the lowest is written first.
#[derive(Clone, Copy, Default)]
pub struct Code {
    pub bits: u32,
    pub length: u32,
}

impl Code {
    pub const EMPTY: Self = Self::new(0, 0);

    pub const fn new(bits: u32, length: u32) -> Self {
        Self { bits, length }
    }

    #[inline(always)]
    pub fn followed_by(self, next: Self) -> Self {
        Self::new(self.bits | next.bits << self.length, self.length + next.length)
    }
}

#[derive(Clone, Copy)]
struct Leaf {
    count: u32,
    symbol: u16,
}

/// A code for each symbol that occurs, none longer than `max_length`.
pub fn build_codes<const N: usize>(counts: &[u32; N], max_length: usize) -> [Code; N] {
    let leaves = rarest_first(counts);
    let codes_of_length = count_code_lengths(&leaves, max_length);

    let mut codes = [Code::EMPTY; N];
    let longest_first =
        (1..=max_length).rev().flat_map(|length| std::iter::repeat_n(length as u32, codes_of_length[length] as usize));
    for (leaf, length) in leaves.iter().zip(longest_first) {
        codes[usize::from(leaf.symbol)].length = length;
    }

    // Codes of one length are consecutive numbers, which are written with their highest bit first.
    let mut next_code = PerLength::default();
    for length in 1..max_length {
        next_code[length + 1] = (next_code[length] + codes_of_length[length]) << 1;
    }
    for code in codes.iter_mut().filter(|code| code.length > 0) {
        code.bits = next_code[code.length as usize].reverse_bits() >> (u32::BITS - code.length);
        next_code[code.length as usize] += 1;
    }
    codes
}

/// The symbols that occur. Unused ones are added if there are fewer than two, which decoders demand.
fn rarest_first(counts: &[u32]) -> Vec<Leaf> {
    let all = counts.iter().zip(0..).map(|(&count, symbol)| Leaf { count, symbol });
    let mut leaves: Vec<Leaf> = all.clone().filter(|leaf| leaf.count > 0).collect();

    let missing = 2_usize.saturating_sub(leaves.len());
    leaves.extend(all.filter(|leaf| leaf.count == 0).take(missing));

    leaves.sort_unstable_by_key(|leaf| u64::from(leaf.count) << 16 | u64::from(leaf.symbol));
    leaves
}

/// How many symbols have a code of each length.
fn count_code_lengths(leaves: &[Leaf], max_length: usize) -> PerLength {
    let mut codes_of_length = PerLength::default();
    for depth in leaf_depths(leaves) {
        codes_of_length[depth.min(max_length)] += 1;
    }

    // Shortening the longest codes has used more of the code space than there is. Each round frees one unit: a
    // shorter code is split in two, and one of the longest takes the new half.
    let space_used: u32 = (1..=max_length).map(|length| codes_of_length[length] << (max_length - length)).sum();
    for _ in 1 << max_length..space_used {
        let shorter = (1..max_length).rfind(|&length| codes_of_length[length] > 0).unwrap_or(1);
        codes_of_length[shorter] -= 1;
        codes_of_length[shorter + 1] += 2;
        codes_of_length[max_length] -= 1;
    }
    codes_of_length
}

/// Builds the Huffman tree of leaves that come rarest first. Its nodes are the leaves, and then the branches.
fn leaf_depths(leaves: &[Leaf]) -> Vec<usize> {
    let leaf_count = leaves.len();
    let node_count = 2 * leaf_count - 1;
    let unbuilt_branches = std::iter::repeat_n(u32::MAX, leaf_count);
    let mut weights: Vec<u32> = leaves.iter().map(|leaf| leaf.count).chain(unbuilt_branches).collect();
    let mut parents = vec![0; node_count];

    // No branch is lighter than the one before, so the lightest node is always the next leaf or the next branch.
    let mut next_leaf = 0;
    let mut next_branch = leaf_count;
    for branch in leaf_count..node_count {
        let mut weight = 0;
        for _ in 0..2 {
            let leaf_is_lighter = next_leaf < leaf_count && weights[next_leaf] <= weights[next_branch];
            let child = if leaf_is_lighter { &mut next_leaf } else { &mut next_branch };
            weight += weights[*child];
            parents[*child] = branch;
            *child += 1;
        }
        weights[branch] = weight;
    }

    let mut depths = vec![0; node_count];
    for node in (0..node_count - 1).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    depths.truncate(leaf_count);
    depths
}

/// Writes eight bytes at a time, so its buffer must have that many to spare.
pub struct BitWriter<'a> {
    buffer: &'a mut [u8],
    whole_bytes: usize,
    pending: u64,
    pending_length: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, whole_bytes: 0, pending: 0, pending_length: 0 }
    }

    /// At most 56 bits at once.
    #[inline(always)]
    pub fn write(&mut self, bits: impl Into<u64>, length: u32) {
        self.pending |= bits.into() << self.pending_length;
        self.pending_length += length;
        self.buffer[self.whole_bytes..self.whole_bytes + 8].copy_from_slice(&self.pending.to_le_bytes());

        // Only the bits of an unfinished byte stay pending.
        self.whole_bytes += self.pending_length as usize / 8;
        self.pending >>= self.pending_length & 0b11_1000;
        self.pending_length &= 0b111;
    }

    #[inline(always)]
    pub fn write_code(&mut self, code: Code) {
        self.write(code.bits, code.length);
    }

    /// The number of bytes written, with an unfinished last one.
    pub fn finish(self) -> usize {
        self.whole_bytes + usize::from(self.pending_length > 0)
    }
}
