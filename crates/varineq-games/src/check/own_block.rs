//! One player's part of the Jacobian: the Hessian of its Lagrangian, and the normals of the constraints that bind it.

use std::collections::BTreeMap;

use super::linearisation::{Linearisation, Slopes};

/// The places and values of a sparse vector.
type Sparse = Vec<(usize, f64)>;

/// Its columns are the player's variables that no bound holds, each in units of its size.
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

impl OwnBlock {
    /// The standings are those of the linearisation. The slopes may be from a point nearby.
    pub(super) fn new(at: &Linearisation, slopes: &Slopes, player: usize) -> Self {
        let (own, layout) = (&at.conditions.players[player], &at.conditions.layout);
        let variables: Vec<_> = own.variables.iter().copied().filter(|&j| !at.is_held(j)).collect();
        let (mut common, mut total_rows, mut totals) =
            (common_rows(at, slopes, &variables), Vec::new(), Vec::new());
        for (row, normal) in common.split_off(&layout.totals.start) {
            total_rows.push(row);
            totals.push(normal);
        }
        // A row's slopes in the variables, and in the totals that they move.
        let split = |row: usize| {
            let ((columns, values), mut direct, mut by_totals) =
                (slopes.jacobian.row(row), Sparse::new(), Sparse::new());
            for (&column, &slope) in columns.iter().zip(values) {
                if column < layout.variables {
                    let place = (at.conditions.owners[column] == Some(player))
                        .then(|| variables.binary_search(&column));
                    direct.extend(place.and_then(Result::ok).map(|place| (place, slope * at.sizes[column])));
                } else if let Ok(place) = total_rows.binary_search(&column) {
                    by_totals.push((place, slope));
                }
            }
            (direct, by_totals)
        };
        let (mut direct, mut by_totals, mut normals, mut binding) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (i, &j) in variables.iter().enumerate() {
            let (own, through) = split(j);
            direct.extend(own.into_iter().map(|(k, slope)| (i, k, slope * at.sizes[j])));
            by_totals.extend(through.into_iter().map(|(k, slope)| (i, k, slope * at.sizes[j])));
        }
        for &multiplier in own.multipliers.iter().filter(|&&multiplier| at.is_free(multiplier)) {
            let (mut normal, through) = split(multiplier);
            through.into_iter().for_each(|(k, slope)| add(&mut normal, slope, &totals[k]));
            normals.push(merged(normal));
            binding.push(multiplier);
        }
        let mut across_ridge = None;
        for (row, normal) in common {
            let kink = layout.kinks.contains(&row).then(|| jump(at, slopes, &variables, row, &normal));
            if kink.is_some_and(|jump| jump < 0.0) {
                let direction = across_ridge.get_or_insert_with(|| vec![0.0; variables.len()]);
                let length = normal.iter().fold(0f64, |most, entry| most.max(entry.1.abs()));
                normal.iter().for_each(|&(place, slope)| direction[place] += slope / length);
            } else if at.is_free(row) && kink != Some(0.0) {
                binding.extend(kink.is_none().then_some(row));
                normals.push(normal);
            }
        }
        Self { variables, direct, by_totals, totals, normals, binding, across_ridge }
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

/// The slopes in some variables of the totals, and of the rows of shared constraints and kinks that may bind.
///
/// Those rows can be as long as the game, so they are read by columns.
fn common_rows(at: &Linearisation, slopes: &Slopes, variables: &[usize]) -> BTreeMap<usize, Sparse> {
    let layout = &at.conditions.layout;
    let readers = |column: usize, first: usize| {
        let (rows, values) = slopes.transposed.row(column);
        let [from, to] = [first, layout.totals.end].map(|bound| rows.partition_point(|&row| row < bound));
        rows[from..to].iter().copied().zip(&values[from..to]).filter(|&(row, _)| !at.is_held(row))
    };
    let mut rows = BTreeMap::<usize, Sparse>::new();
    for (place, &j) in variables.iter().enumerate() {
        for (row, slope) in readers(j, layout.shared.start) {
            rows.entry(row).or_default().push((place, slope * at.sizes[j]));
        }
    }
    let mut next = layout.totals.start;
    while let Some((&total, slopes_of_row)) = rows.range_mut(next..).next() {
        // The row of a total is the total less its definition.
        *slopes_of_row = merged(slopes_of_row.iter().map(|&(place, slope)| (place, -slope)).collect());
        let of_total = slopes_of_row.clone();
        for (row, &slope) in readers(total, layout.shared.start).filter(|&(row, _)| row != total) {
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
