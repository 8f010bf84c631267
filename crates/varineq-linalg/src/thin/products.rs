//! What the finished columns of a supernode take from later columns.
//!
//! The columns end with the same rows. The last `length` entries of one are a tail, and the first of those is its head. A
//! later column of that length loses each tail in one factor, times its pivot and its head in the other factor.

/// The later columns that one pass over a supernode serves, and the rows of them that it keeps in registers.
pub(super) const WIDTH: usize = 4;
const HEIGHT: usize = 8;
/// Tails are read in whole groups from their ends, so the values begin with this many that are not used.
pub(super) const PADDING: usize = HEIGHT;

/// Finished columns: both factors, and where each column starts, with the end of the last.
#[derive(Clone, Copy)]
pub(super) struct Finished<'a> {
    pub(super) own: &'a [f64],
    pub(super) other: &'a [f64],
    pub(super) starts: &'a [usize],
}

/// The numbers of work space that [`Finished::for_each_loss`] needs for lengths up to this.
pub(super) fn room_for(longest: usize) -> usize {
    WIDTH * longest.next_multiple_of(HEIGHT)
}

impl Finished<'_> {
    /// Shows what a later column of each length loses, from the longest down, as a factor and a vector.
    #[inline(always)]
    pub(super) fn for_each_loss(
        self,
        (shortest, longest): (usize, usize),
        room: &mut [f64],
        mut take: impl FnMut(f64, &[f64]),
    ) {
        let Self { own, other, starts } = self;
        if let [first, end] = *starts {
            for length in (shortest..longest + 1).rev() {
                take(own[first] * other[end - length], &own[end - length..end]);
            }
            return;
        }
        let mut length = longest;
        while length >= shortest {
            let (top, height) = (length.max(WIDTH), length.next_multiple_of(HEIGHT));
            for depth in (HEIGHT..height + 1).step_by(HEIGHT) {
                for (c, sums) in self.tile(top, depth).iter().enumerate() {
                    room[(c + 1) * height - depth..][..HEIGHT].copy_from_slice(sums);
                }
            }
            for c in top - length..WIDTH.min(top + 1 - shortest) {
                take(1.0, &room[(c + 1) * height - length..(c + 1) * height]);
                length -= 1;
            }
        }
    }

    /// The losses of the lengths from `top` down, in the rows from `depth` before the end.
    #[inline(always)]
    fn tile(self, top: usize, depth: usize) -> [[f64; HEIGHT]; WIDTH] {
        let mut sums = [[0.0; HEIGHT]; WIDTH];
        for column in self.starts.windows(2) {
            let (pivot, end) = (self.own[column[0]], column[1]);
            let (heads, rows) = (&self.other[end - top..][..WIDTH], &self.own[end - depth..][..HEIGHT]);
            let rows: [f64; HEIGHT] = std::array::from_fn(|i| pivot * rows[i]);
            for (sums, head) in sums.iter_mut().zip(heads) {
                (0..HEIGHT).for_each(|i| sums[i] += head * rows[i]);
            }
        }
        sums
    }

    /// Takes its loss from one later column.
    #[inline(always)]
    pub(super) fn subtract_from(self, target: &mut [f64]) {
        for column in self.starts.windows(2) {
            let head = column[1] - target.len();
            subtract(target, self.own[column[0]] * self.other[head], &self.own[head..column[1]]);
        }
    }
}

#[inline(always)]
pub(super) fn subtract(target: &mut [f64], scale: f64, loss: &[f64]) {
    target.iter_mut().zip(loss).for_each(|(target, entry)| *target -= scale * entry);
}
