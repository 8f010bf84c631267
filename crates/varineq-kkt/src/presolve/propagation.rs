//! Tightening bounds from row to row, in search of a contradiction. The tighter bounds are not kept.

use std::collections::VecDeque;

use super::restore::{ImpliedBound, Undo};
use super::rules::{CLEAR, Contradiction, Extreme, Rules};
use crate::model::Side;

/// The most work, in passes over the rows.
const PASSES: usize = 6;
/// A bound must gain this share of its range or its size to be worth following.
const GAIN: f64 = 0.05;

pub(super) fn contradiction(rules: &Rules<'_>) -> Option<(Contradiction, Undo)> {
    let m = rules.has_row.len();
    let (mut lower, mut upper) = (rules.lower[m..].to_vec(), rules.upper[m..].to_vec());
    let (mut implied, mut is_queued) = (Vec::new(), rules.has_row.clone());
    let mut queue: VecDeque<usize> = (0..m).filter(|&i| is_queued[i]).collect();
    let mut budget = PASSES * rules.rows.parts().1.len();
    while let Some(row) = queue.pop_front() {
        budget = budget.checked_sub(rules.rows.row(row).0.len())?;
        let [least, most] = Extreme::both(rules.entries(row).map(|(j, value)| (value, lower[j], upper[j])));
        let first_new = implied.len();
        let mut new_bounds = Vec::new();
        for (side, bound, near) in
            [(Side::Upper, rules.upper[row], least), (Side::Lower, rules.lower[row], most)]
        {
            if bound.is_infinite() || near.infinite > 1 {
                continue;
            }
            let size = 1.0 + near.size + bound.abs() + rules.moved[row];
            if near.infinite == 0 && side.sign() * (near.sum - bound) > CLEAR * size {
                let mut undo = rules.undo.clone();
                undo.bounds.extend(&implied[..first_new]);
                return Some(((row, side.sign()), undo));
            }
            for (column, coefficient) in rules.entries(row) {
                let side = side.times(coefficient);
                let (old, other) = if side == Side::Upper {
                    (upper[column], lower[column])
                } else {
                    (lower[column], upper[column])
                };
                let new = match (near.infinite, other.is_finite()) {
                    (0, _) => other + (bound - near.sum) / coefficient,
                    (_, false) => (bound - near.sum) / coefficient,
                    _ => continue,
                };
                let scale =
                    if other.is_finite() { (new - other).abs().max(CLEAR * new.abs()) } else { new.abs() };
                if side.sign() * (old - new) > GAIN * scale + f64::EPSILON * size / coefficient.abs() {
                    new_bounds.push(new);
                    implied.push(ImpliedBound { row, column, coefficient, side });
                }
            }
        }
        for (&ImpliedBound { column, side, .. }, new) in implied[first_new..].iter().zip(new_bounds) {
            *(if side == Side::Upper { &mut upper[column] } else { &mut lower[column] }) = new;
            let others = rules.columns.row_entries(column).map(|entry| entry.0).filter(|&i| rules.has_row[i]);
            queue.extend(others.filter(|&i| !std::mem::replace(&mut is_queued[i], true)));
        }
        is_queued[row] = false;
    }
    None
}
