//! One player's part of the Jacobian: the Hessian of its Lagrangian, and the normals of the constraints that bind it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::linearisation::{Linearisation, Slopes};

/// The places and values of a sparse vector.
type Sparse = Vec<(usize, f64)>;

/// Its columns are the player's variables that no bound holds, each in units of its size.
#[derive(Default)]
pub(super) struct OwnBlock {
    pub(super) variables: Vec<usize>,
    /// The Hessian is `direct + by_totals * totals`, which keeps it sparse.
    pub(super) direct: Vec<(usize, usize, f64)>,
    by_totals: Vec<(usize, usize, f64)>,
    totals: Vec<Sparse>,
    /// Those of the binding constraints, and of the convex kinks that the player sits on.
    pub(super) normals: Vec<Sparse>,
    /// The multipliers of those constraints.
    pub(super) binding: Vec<usize>,
    /// The way across a kink at which the cost falls to both sides.
    pub(super) across_ridge: Option<Vec<f64>>,
}

/// Which constraints a block takes in. Shared ones can be many, and most players are cleared without any.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    KinksOnly,
    AllConstraints,
}

/// A row's slopes in a block's variables, and in the totals by their numbers.
struct Row {
    direct: Sparse,
    by_totals: Sparse,
}

impl OwnBlock {
    /// The standings are those of the linearisation. The slopes may be from a point nearby.
    pub(super) fn new(at: &Linearisation, slopes: &Slopes, player: usize, scope: Scope) -> Self {
        let (own, layout) = (&at.conditions.players[player], &at.conditions.layout);
        let variables: Vec<_> = own.variables.iter().copied().filter(|&j| !at.is_held(j)).collect();
        let rows: Vec<_> = variables.iter().map(|&j| Row::new(at, slopes, &variables, j)).collect();
        let last_total = rows.iter().filter_map(|row| row.by_totals.last()).map(|entry| entry.0).max();
        let wanted = match scope {
            Scope::AllConstraints => layout.shared.start..layout.totals.end,
            Scope::KinksOnly if !layout.kinks.is_empty() => layout.kinks.start..layout.totals.end,
            Scope::KinksOnly => layout.totals.start..last_total.map_or(layout.totals.start, |last| last + 1),
        };
        let mut common = common_rows(at, slopes, &variables, wanted);
        let (numbers, totals): (Vec<_>, Vec<_>) = common.split_off(&layout.totals.start).into_iter().unzip();
        let moved = |by_totals: Sparse| {
            by_totals
                .into_iter()
                .filter_map(|(total, slope)| Some((numbers.binary_search(&total).ok()?, slope)))
        };
        let mut block = Self { variables, totals, ..Self::default() };
        for (i, Row { direct, by_totals }) in rows.into_iter().enumerate() {
            let size = at.sizes[block.variables[i]];
            block.direct.extend(direct.into_iter().map(|(k, slope)| (i, k, slope * size)));
            block.by_totals.extend(moved(by_totals).map(|(k, slope)| (i, k, slope * size)));
        }
        for &multiplier in
            own.multipliers.iter().filter(|&&k| scope == Scope::AllConstraints && at.is_free(k))
        {
            let Row { mut direct, by_totals } = Row::new(at, slopes, &block.variables, multiplier);
            moved(by_totals).for_each(|(k, slope)| add(&mut direct, slope, &block.totals[k]));
            block.normals.push(merged(direct));
            block.binding.push(multiplier);
        }
        common.into_iter().for_each(|(row, normal)| block.add_common(at, slopes, row, normal));
        block
    }

    /// Takes in a shared constraint or a kink that the player is at.
    fn add_common(&mut self, at: &Linearisation, slopes: &Slopes, row: usize, normal: Sparse) {
        let is_kink = at.conditions.layout.kinks.contains(&row);
        let jump = is_kink.then(|| jump(at, slopes, &self.variables, row, &normal));
        if jump.is_some_and(|jump| jump < 0.0) {
            let direction = self.across_ridge.get_or_insert_with(|| vec![0.0; self.variables.len()]);
            let length = normal.iter().fold(0f64, |most, entry| most.max(entry.1.abs()));
            normal.iter().for_each(|&(place, slope)| direction[place] += slope / length);
        } else if at.is_free(row) && jump != Some(0.0) {
            self.binding.extend((!is_kink).then_some(row));
            self.normals.push(normal);
        }
    }

    /// Whether the Lagrangian is linear in these variables at every point.
    pub(super) fn is_linear(&self) -> bool {
        self.direct.is_empty() && self.by_totals.is_empty()
    }

    /// The Hessian's product with a direction.
    pub(super) fn apply(&self, direction: &[f64]) -> Vec<f64> {
        let change = |total: &Sparse| total.iter().map(|&(j, slope)| slope * direction[j]).sum();
        let (changes, mut product): (Vec<f64>, _) =
            (self.totals.iter().map(change).collect(), vec![0.0; direction.len()]);
        self.direct.iter().for_each(|&(i, j, slope)| product[i] += slope * direction[j]);
        self.by_totals.iter().for_each(|&(i, k, slope)| product[i] += slope * changes[k]);
        product
    }

    /// What the totals add to the Hessian's diagonal, as entries of it.
    pub(super) fn diagonal_of_totals(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.by_totals.iter().filter_map(|&(i, k, slope)| {
            let place = self.totals[k].binary_search_by_key(&i, |entry| entry.0).ok()?;
            Some((i, i, slope * self.totals[k][place].1))
        })
    }
}

impl Row {
    fn new(at: &Linearisation, slopes: &Slopes, variables: &[usize], row: usize) -> Self {
        let ((columns, values), totals) = (slopes.jacobian.row(row), &at.conditions.layout.totals);
        let (mut direct, mut by_totals) = (Sparse::new(), Sparse::new());
        for (&column, &slope) in columns.iter().zip(values) {
            if let Ok(place) = variables.binary_search(&column) {
                direct.push((place, slope * at.sizes[column]));
            } else if totals.contains(&column) {
                by_totals.push((column, slope));
            }
        }
        Self { direct, by_totals }
    }
}

/// The slopes in some variables of the `wanted` totals, and rows of shared constraints and kinks that may bind.
///
/// Those rows can be as long as the game, so they are read by columns.
fn common_rows(
    at: &Linearisation,
    slopes: &Slopes,
    variables: &[usize],
    wanted: Range<usize>,
) -> BTreeMap<usize, Sparse> {
    let layout = &at.conditions.layout;
    let readers = |column: usize| {
        let (rows, values) = slopes.transposed.row(column);
        let [from, to] = [wanted.start, wanted.end].map(|bound| rows.partition_point(|&row| row < bound));
        rows[from..to].iter().copied().zip(&values[from..to]).filter(|&(row, _)| !at.is_held(row))
    };
    let mut rows = BTreeMap::<usize, Sparse>::new();
    for (place, &j) in variables.iter().enumerate() {
        for (row, slope) in readers(j) {
            rows.entry(row).or_default().push((place, slope * at.sizes[j]));
        }
    }
    let mut next = layout.totals.start;
    while let Some((&total, slopes_of_row)) = rows.range_mut(next..).next() {
        // The row of a total is the total less its definition.
        *slopes_of_row = merged(slopes_of_row.iter().map(|&(place, slope)| (place, -slope)).collect());
        let of_total = slopes_of_row.clone();
        for (row, &slope) in readers(total).filter(|&(row, _)| row != total) {
            add(rows.entry(row).or_default(), slope, &of_total);
        }
        next = total + 1;
    }
    rows.range_mut(..layout.totals.start).for_each(|(_, normal)| *normal = merged(std::mem::take(normal)));
    rows
}

/// A positive multiple of the rise in the player's slope as it crosses a kink.
fn jump(at: &Linearisation, slopes: &Slopes, variables: &[usize], share: usize, normal: &Sparse) -> f64 {
    let (rows, values) = slopes.transposed.row(share);
    let by_share = |j: usize| rows.binary_search(&j).map_or(0.0, |place| values[place] * at.sizes[j]);
    -normal.iter().map(|&(place, slope)| slope * by_share(variables[place])).sum::<f64>()
}

fn add(sum: &mut Sparse, weight: f64, term: &Sparse) {
    sum.extend(term.iter().map(|&(place, value)| (place, weight * value)));
}

/// In order, with one entry for each place.
fn merged(mut entries: Sparse) -> Sparse {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|next, kept| {
        let is_repeat = next.0 == kept.0;
        kept.1 += if is_repeat { next.1 } else { 0.0 };
        is_repeat
    });
    entries
}
