//! Following the straight path from a point's own residual to none, one change of the active set at a time.
//!
//! Bounds that contradict each other give a huge step along their dependence, which ends where the first of their
//! multipliers vanishes. So they need no case of their own.

use varineq_linalg::Lent;

use super::piece::{Piece, Point};

/// The path starts this far inside each bound and sign, as a share of the point's size.
const INSIDE: f64 = 1e-6;

pub(super) struct Path<'a> {
    /// The multiplier of each held constraint and the activity of each free one. None of them is ever wrong.
    values: Lent<'a>,
    /// The constraint that changed last, and the bound that it took up or let go.
    last_change: Option<(usize, f64)>,
}

fn value(piece: &Piece<'_>, point: &Point<'_>, c: usize) -> f64 {
    if piece.is_held(c) { point.multiplier(c) } else { point.activity(c) }
}

impl<'a> Path<'a> {
    /// Starts at the piece's point. Each value has a margin of its own, so that no two meet their ends at once.
    pub(super) fn new(piece: &Piece<'a>) -> Self {
        let mut values = piece.pool.empty();
        values.extend((0..piece.signs.len()).map(|c| {
            let margin = INSIDE * piece.point.size * (1.0 + (c as f64 * std::f64::consts::SQRT_2).fract());
            let (value, sign) = (value(piece, &piece.point, c), piece.signs[c]);
            if piece.is_held(c) {
                return sign * (sign * value).max(margin);
            }
            let (lower, upper) = (piece.model.lower[c], piece.model.upper[c]);
            let margin = margin.min((upper - lower) / 2.0);
            value.max(lower + margin).min(upper - margin)
        }));
        Self { values, last_change: None }
    }

    /// Moves towards the trial until the first constraint would be wrong, and changes that one. Returns whether the path
    /// goes on: without monotonicity it can turn back.
    pub(super) fn follow(&mut self, piece: &mut Piece<'_>) -> bool {
        let (mut share, mut first) = (1.0, piece.wrong[0]);
        for &c in &piece.wrong {
            let value = value(piece, &piece.trial, c);
            let end =
                if piece.is_held(c) { 0.0 } else { piece.model.bound(c, piece.model.side_passed(c, value)) };
            let own = ((end - self.values[c]) / (value - self.values[c])).max(0.0);
            if own < share {
                (share, first) = (own, c);
            }
        }
        for (c, own) in self.values.iter_mut().enumerate() {
            *own += share * (value(piece, &piece.trial, c) - *own);
        }
        piece.point.move_towards(&piece.trial, share);
        piece.change(first, piece.trial.activity(first));
        self.values[first] = if piece.is_held(first) { 0.0 } else { piece.targets[first] };
        let change = Some((first, piece.targets[first]));
        std::mem::replace(&mut self.last_change, change) != change
    }
}
