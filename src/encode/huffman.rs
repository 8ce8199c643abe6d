//! Prefix codes as deflate has them (RFC 1951), and writing bits.

/// A symbol's bits, in the order that they are written, and how many they are.
pub type Code = (u32, u32);

/// A code for each symbol that occurs, none longer than `limit`. At least two symbols get one, as decoders demand.
pub fn codes<const N: usize>(counts: &[u32; N], limit: usize) -> [Code; N] {
    let mut order: Vec<(u32, u16)> = counts.iter().copied().zip(0..).filter(|symbol| symbol.0 > 0).collect();
    let spare = (0..2).filter(|&symbol| counts[symbol] == 0).take(2_usize.saturating_sub(order.len()));
    order.extend(spare.map(|symbol| (0, symbol as u16)));
    order.sort_unstable_by_key(|&(count, symbol)| u64::from(count) << 16 | u64::from(symbol));
    let of_length = count_lengths(&order, limit);
    let mut codes = [(0, 0); N];
    let longest_first =
        (1..=limit).rev().flat_map(|length| std::iter::repeat_n(length as u32, of_length[length] as usize));
    order.iter().zip(longest_first).for_each(|(symbol, length)| codes[usize::from(symbol.1)].1 = length);
    let mut next = [0_u32; 16];
    (1..limit).for_each(|length| next[length + 1] = (next[length] + of_length[length]) << 1);
    for (bits, length) in codes.iter_mut().filter(|code| code.1 > 0) {
        *bits = next[*length as usize].reverse_bits() >> (32 - *length);
        next[*length as usize] += 1;
    }
    codes
}

/// How many symbols have a code of each length. The symbols come rarest first.
fn count_lengths(order: &[(u32, u16)], limit: usize) -> [u32; 16] {
    // Each joint is heavier than the one before, so the two lightest are always at the front of two queues.
    let leaves = order.len();
    let mut weights: Vec<u32> =
        order.iter().map(|symbol| symbol.0).chain(std::iter::repeat_n(u32::MAX, leaves)).collect();
    let mut parents = vec![0; 2 * leaves - 1];
    let (mut leaf, mut joint) = (0, leaves);
    for new in leaves..2 * leaves - 1 {
        let mut weight = 0;
        for _ in 0..2 {
            let queue = if leaf < leaves && weights[leaf] <= weights[joint] { &mut leaf } else { &mut joint };
            (weight, parents[*queue]) = (weight + weights[*queue], new);
            *queue += 1;
        }
        weights[new] = weight;
    }
    let (mut depths, mut of_length) = (vec![0; parents.len()], [0; 16]);
    (0..parents.len() - 1).rev().for_each(|node| depths[node] = depths[parents[node]] + 1);
    depths[..leaves].iter().for_each(|&depth: &usize| of_length[depth.min(limit)] += 1);
    // Cutting the longest short has given out too many codes. One less is, when a shorter code is split for it.
    let given: u32 = (1..=limit).map(|length| of_length[length] << (limit - length)).sum();
    for _ in 1 << limit..given {
        let shorter = (1..limit).rfind(|&length| of_length[length] > 0).unwrap_or(1);
        of_length[shorter] -= 1;
        of_length[shorter + 1] += 2;
        of_length[limit] -= 1;
    }
    of_length
}

/// Writes into room that must have eight bytes to spare.
pub struct Bits<'a> {
    room: &'a mut [u8],
    written: usize,
    pending: u64,
    count: u32,
}

impl<'a> Bits<'a> {
    pub fn new(room: &'a mut [u8]) -> Self {
        Self { room, written: 0, pending: 0, count: 0 }
    }

    /// At most 56 bits at once.
    #[inline(always)]
    pub fn put(&mut self, bits: impl Into<u64>, count: u32) {
        self.pending |= bits.into() << self.count;
        self.count += count;
        self.room[self.written..self.written + 8].copy_from_slice(&self.pending.to_le_bytes());
        self.written += self.count as usize / 8;
        self.pending >>= self.count & 56;
        self.count &= 7;
    }

    /// How many bytes have any bits.
    pub fn finish(self) -> usize {
        self.written + usize::from(self.count > 0)
    }
}
