use std::sync::Arc;

use varineq_linalg::elementary::ln;
use varineq_linalg::{Matrix, Pool, fuse, fuse_heavy, vector};

use crate::blocks::balancing_weights;
use crate::model::{Model, Pair};

/// More passes of either scaling seldom change a power of two.
const GEOMETRIC_PASSES: usize = 20;
/// Geometric scaling ends once no factor changes by this power of two.
const SETTLED: f64 = 0.1;
/// An entry this small beside its neighbours is rounding error.
const NOISE: f64 = 1e-15;
const RUIZ_PASSES: usize = 10;
/// Equilibration stops once every row and column has its largest entry within this factor of 1.
const BALANCED: f64 = 2.0;
/// An entry or a bound this many times the usual size sets no scale.
const OUTLIER: f64 = 1e5;
/// About this many entries are enough to tell their usual size.
const SAMPLE: usize = 2003;
/// In a mean, no size counts as further than this from the median.
const SPREAD: f64 = 1e3;

/// A change of units that brings the entries, the variables and the multipliers near 1.
///
/// All factors are powers of two, so the scaled problem is exactly the same problem.
pub(crate) struct Scaling {
    matrix: Arc<Matrix>,
    rows: Arc<Matrix>,
    /// What each constraint is multiplied by.
    constraints: Vec<f64>,
    /// The same for F before its equilibration, in the block of each constraint.
    costs: Vec<f64>,
    /// The common size of the equilibrated variables and multipliers.
    size: f64,
    /// The [`forcing`](Self::forcing) of the model that it was made for.
    first_forcing: f64,
    slacks: Vec<usize>,
    /// Whether the size has since been changed alone, for a model that had outgrown it.
    is_resized: bool,
}

/// The natural size of each part of a model.
#[derive(Clone)]
pub(crate) struct Units {
    pub(crate) rows: Vec<f64>,
    pub(crate) variables: Vec<f64>,
    /// For each entry of F.
    pub(crate) gradient: Vec<f64>,
    pub(crate) objective: f64,
}

impl Units {
    /// Those in which the diagonal of M is 1, for a model that has not been scaled.
    pub(crate) fn of_diagonal(model: &Model) -> Self {
        let (m, n) = model.shape();
        let root = |j| Some(model.matrix.diagonal_entry(j).abs().sqrt()).filter(|root| root.is_normal());
        let gradient: Vec<f64> = (0..n).map(|j| root(j).unwrap_or(1.0)).collect();
        let variables = gradient.iter().map(|unit| 1.0 / unit).collect();
        Self { rows: vec![1.0; m], variables, gradient, objective: 1.0 }
    }
}

/// How a model is scaled and factorised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Style {
    /// Dense normal equations if the model is dense, and otherwise `Geometric`.
    Natural,
    /// `Geometric` for what presolve leaves of the model.
    Reduced,
    /// Sparse factors, with geometric scaling if there are rows and no cones, or if the diagonal shows mixed units.
    Geometric,
    /// Sparse factors, with equilibration only, and with every bound taken as one that may bind.
    Plain,
}

fn power_of_two(value: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let nearest = f64::from_bits((value * std::f64::consts::SQRT_2).to_bits() & EXPONENT);
    if value.is_normal() { nearest.clamp(2f64.powi(-400), 2f64.powi(400)) } else { 1.0 }
}

/// The geometric mean of the magnitudes that are finite and not negligible beside the median.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sizes: Vec<f64> = values.filter(|value| value.is_normal()).map(f64::abs).collect();
    let middle = sizes.len().checked_sub(1)?.div_ceil(2);
    let median = *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
    let logs = sizes.iter().map(|size| size.clamp(median / SPREAD, SPREAD * median).ln());
    Some((logs.sum::<f64>() / sizes.len() as f64).exp())
}

/// Raises `rows` and `columns` to the largest magnitude in each row and column.
fn track_largest(matrix: &Matrix, rows: &mut [f64], columns: &mut [f64]) {
    let raise = |most: f64, value: f64| if value.abs() > most { value.abs() } else { most };
    for (i, most) in rows.iter_mut().enumerate() {
        let row = matrix.row(i);
        match matrix {
            Matrix::Dense(_) => {
                *most = most.max(vector::max_abs(row.values()));
                fuse([row.values()], [columns], move |[value], [most]| ([raise(most, value)], []));
            }
            Matrix::Sparse(_) => row.entries().for_each(|(j, value)| {
                (*most, columns[j]) = (raise(*most, value), raise(columns[j], value));
            }),
        }
    }
}

/// Gives all rows of a cone the size of its largest, since only a common factor keeps it round.
fn keep_cones_round(model: &Model, sizes: &mut [f64]) {
    for cone in &model.cones {
        let most = vector::max_abs(&sizes[cone.rows.clone()]);
        sizes[cone.rows.clone()].fill(most);
    }
}

/// Factors for the rows and columns that bring the logarithms of the entries nearest to 0, after Curtis and Reid.
///
/// Unlike Ruiz's, they undo any choice of units.
fn geometric_factors(model: &Model, offset: &[f64]) -> [Vec<f64>; 2] {
    let (m, n) = model.shape();
    // The offset and the roots of the diagonal of M scale like two more rows, and tie in the columns that A leaves loose.
    // Entries as small as rounding errors, as a Jacobian has them, say nothing about units.
    let least_offset = NOISE * vector::max_abs(offset);
    let is_significant = |j: usize, value: f64| value > NOISE * vector::max_abs(model.matrix.row(j).values());
    let diagonal = (0..n).map(|j| (j, model.matrix.diagonal_entry(j).abs()));
    let diagonal =
        diagonal.filter(|&(j, value)| is_significant(j, value)).map(|(j, value)| (m, j, value.sqrt()));
    let offset =
        offset.iter().enumerate().filter(|(_, q)| q.abs() > least_offset).map(|(j, &q)| (m + 1, j, q));
    let (mut ends, mut columns, mut logs) = (vec![0; m + 2], Vec::new(), Vec::new());
    model.rows.entries().chain(diagonal).chain(offset).for_each(|(i, j, value)| {
        columns.push(j);
        logs.push(value.abs());
        ends[i] = logs.len();
    });
    fuse_heavy(
        [],
        [&mut logs],
        #[inline(always)]
        |[], [size]| ([ln(size) * std::f64::consts::LOG2_E], []),
    );
    let (mut shifts, mut counts) = ([vec![0.0; m + 2], vec![0.0; n]], vec![0.0; n]);
    columns.iter().for_each(|&j| counts[j] += 1.0);
    for _ in 0..GEOMETRIC_PASSES {
        let ([of_rows, of_columns], mut sums, mut start) = (&mut shifts, vec![0.0; n], 0);
        for (shift, &end) in of_rows.iter_mut().zip(&ends).filter(|(_, end)| **end > 0) {
            let row = || columns[start..end].iter().zip(&logs[start..end]);
            *shift = -row().map(|(&j, log)| log + of_columns[j]).sum::<f64>() / (end - start) as f64;
            row().for_each(|(&j, log)| sums[j] += log + *shift);
            start = end;
        }
        fuse([&counts], [&mut sums, of_columns], |[count], [sum, old]| {
            let shift = -sum / count.max(1.0);
            ([shift - old, shift], [])
        });
        if vector::max_abs(&sums) < SETTLED {
            break;
        }
    }
    shifts[0].truncate(m);
    // Only a common factor keeps a cone round.
    for cone in &model.cones {
        let rows = || cone.rows.clone().filter(|&i| ends[i] > 0);
        let mean = rows().map(|i| shifts[0][i]).sum::<f64>() / rows().count().max(1) as f64;
        shifts[0][cone.rows.clone()].fill(mean);
    }
    shifts.map(|shifts| shifts.into_iter().map(|shift| power_of_two(shift.exp2())).collect())
}

/// The size past which a bound is unlikely to bind, and must not set a scale. `response` is how far F alone moves x.
fn far_bound(model: &Model, factors: &[f64], response: Option<f64>) -> f64 {
    let constraints = || model.lower.iter().zip(&model.upper).zip(factors);
    // Bounds that keep x away from 0 show a size that it must have.
    let forced = constraints().map(|((lower, upper), factor)| lower.max(-upper) * factor).fold(0.0, f64::max);
    let sizes =
        constraints().flat_map(|((lower, upper), factor)| [lower, upper].map(|bound| (bound * factor).abs()));
    let nearest = sizes.filter(|size| size.is_normal()).fold(f64::INFINITY, f64::min);
    let known = forced.max(response.unwrap_or(0.0));
    OUTLIER * if known > 0.0 { known } else { nearest }
}

impl Scaling {
    /// Geometric scaling of the rows if asked for, Ruiz equilibration of the KKT matrix, and then a balance between the
    /// sizes of variables and multipliers.
    ///
    /// Unless F is known to be monotone as it is, its blocks are first brought to common units.
    pub(crate) fn new(model: &Model, style: Style, dense: bool, is_monotone: bool) -> Self {
        let Some(mut weights) = (!is_monotone).then(|| balancing_weights(model)).flatten() else {
            return Self::in_common_units(model, style, dense);
        };
        weights.iter_mut().for_each(|weight| *weight = power_of_two(*weight));
        let (mut weighted, of_variables) = (model.clone(), &weights[model.rows.rows()..]);
        Arc::make_mut(&mut weighted.matrix).scale(of_variables, &vec![1.0; of_variables.len()]);
        fuse([of_variables], [&mut weighted.offset], |[weight], [q]| ([weight * q], []));
        let mut scaling = Self::in_common_units(&weighted, style, dense);
        fuse([&weights], [&mut scaling.costs], |[weight], [cost]| ([weight * cost], []));
        scaling
    }

    fn in_common_units(model: &Model, style: Style, dense: bool) -> Self {
        let (m, n) = model.shape();
        let (mut matrix, mut rows) = (Matrix::clone(&model.matrix), Matrix::clone(&model.rows));
        let (slacks, mut offset) = (model.penalty_slacks(), model.offset.clone());
        slacks.iter().for_each(|&j| offset[j] = 0.0);
        let (mut constraints, ones) = (vec![1.0; m + n], vec![1.0; n]);
        let mut rescale = |matrix: &mut Matrix, rows: &mut Matrix, [by_row, by_column]: [Vec<f64>; 2]| {
            rows.scale(&by_row, &by_column);
            matrix.scale(&by_column, &by_column);
            let factors = by_row.iter().copied().chain(by_column.iter().map(|factor| 1.0 / factor));
            constraints.iter_mut().zip(factors).for_each(|(total, factor)| *total *= factor);
        };
        let has_sparse_rows = !dense && m > 0 && model.cones.is_empty();
        if style != Style::Plain && (has_sparse_rows || model.matrix.balancing_factors().is_some()) {
            rescale(&mut matrix, &mut rows, geometric_factors(model, &offset));
        } else {
            // The equilibration would share the units of a row out among its variables.
            let (mut by_row, mut by_column) = (vec![0.0; m], vec![0.0; n]);
            track_largest(&rows, &mut by_row, &mut by_column);
            keep_cones_round(model, &mut by_row);
            by_row.iter_mut().for_each(|most| *most = power_of_two(1.0 / *most));
            rescale(&mut matrix, &mut rows, [by_row, ones.clone()]);
        }
        // A few huge entries are left to the equilibration, or all others would vanish beside the rows.
        let sample = matrix.values().iter().copied().step_by(matrix.values().len() / SAMPLE + 1);
        let usual = typical(sample).map_or(f64::INFINITY, |size| OUTLIER * size);
        let largest = vector::max_abs(matrix.values());
        let mut cost = power_of_two(1.0 / if largest > usual { usual / OUTLIER } else { largest });
        matrix.scale(&vec![cost; n], &ones);
        for _ in 0..RUIZ_PASSES {
            let (mut by_row, mut by_column, mut transposed) = (vec![0.0; m], vec![0.0; n], vec![0.0; n]);
            track_largest(&rows, &mut by_row, &mut by_column);
            track_largest(&matrix, &mut transposed, &mut by_column);
            by_column.iter_mut().zip(transposed).for_each(|(most, other)| *most = most.max(other));
            keep_cones_round(model, &mut by_row);
            if by_row
                .iter()
                .chain(&by_column)
                .all(|&most| most == 0.0 || (1.0 / BALANCED..=BALANCED).contains(&most))
            {
                break;
            }
            by_row.iter_mut().chain(&mut by_column).for_each(|most| *most = power_of_two(1.0 / most.sqrt()));
            rescale(&mut matrix, &mut rows, [by_row, by_column]);
        }
        let dual = typical((0..n).map(|j| cost * offset[j] / constraints[m + j]));
        let is_linear = vector::max_abs(matrix.values()) == 0.0;
        let far_bound = if style != Style::Plain {
            // Where F is flat, only the bounds hold x.
            let is_curved = (0..n).all(|j| matrix.row(j).entries().next().is_some());
            far_bound(model, &constraints, dual.filter(|_| is_curved))
        } else {
            f64::INFINITY
        };
        let bounds_of = |range: std::ops::Range<usize>| {
            let bounds =
                range.flat_map(|c| [model.lower[c], model.upper[c]].map(|bound| bound * constraints[c]));
            typical(bounds.filter(|bound| bound.abs() <= far_bound))
        };
        let of_cones =
            model.cones.iter().map(|cone| vector::max_abs(&cone.vertex) * constraints[cone.rows.start]);
        let of_cones = typical(of_cones.filter(|&size| size <= far_bound));
        let primal = bounds_of(0..m).or(of_cones).or_else(|| bounds_of(m..m + n));
        // The multipliers may be of the size that the rest gives them, or reach the cost of a violation.
        let of_slacks = typical(slacks.iter().map(|&j| cost * model.offset[j] / constraints[m + j]));
        let dual = match (of_slacks, primal) {
            (Some(cap), Some(primal)) => {
                let usual = dual.map_or(primal, |dual| dual.max(primal));
                if cap > usual { Some(cap.sqrt() * usual.sqrt()) } else { dual }
            }
            _ => dual,
        };
        let size = match (primal, dual) {
            (Some(primal), Some(dual)) if dual > primal || is_linear => {
                let shrink = power_of_two(primal / dual);
                matrix.scale(&vec![shrink; n], &ones);
                cost *= shrink;
                primal
            }
            // A far bound says little about the size of x.
            (Some(primal), Some(dual)) if m == 0 => primal.min(dual),
            (primal, dual) => primal.or(dual).unwrap_or(1.0),
        };
        let (matrix, rows, size) = (Arc::new(matrix), Arc::new(rows), power_of_two(size));
        let scaling = Self {
            matrix,
            rows,
            constraints,
            costs: vec![cost; m + n],
            size,
            first_forcing: 0.0,
            slacks,
            is_resized: false,
        };
        Self { first_forcing: scaling.forcing(model, &Pool::default()), ..scaling }
    }

    /// The size of what drives x away from 0: the offset, and the bounds that exclude 0.
    fn forcing(&self, model: &Model, pool: &Pool) -> f64 {
        let mut of_bounds = pool.copy(&self.constraints);
        fuse([&model.lower, &model.upper], [&mut of_bounds], |[lower, upper], [factor]| {
            ([(lower.max(-upper) * factor).max(0.0)], [])
        });
        let mut offset = self.offset(model);
        self.slacks.iter().for_each(|&j| offset[j] = 0.0);
        vector::max_abs(&of_bounds).max(self.size * vector::max_abs(&offset))
    }

    fn offset(&self, model: &Model) -> Vec<f64> {
        let (m, size, mut offset) = (self.rows.rows(), self.size, model.offset.clone());
        fuse([&self.costs[m..], &self.constraints[m..]], [&mut offset], move |[cost, factor], [q]| {
            ([cost * q / factor / size], [])
        });
        offset
    }

    /// Follows a model with the same matrices, if it is far from the size that this was made for, and returns whether it
    /// was. A control loop that settles passes through all sizes. The scaled matrices stay, and so can their factors.
    pub(crate) fn resize(&mut self, model: &Model, pool: &Pool) -> bool {
        let forcing = self.forcing(model, pool);
        let growth = forcing / self.first_forcing;
        if forcing == 0.0 || (1.0 / OUTLIER..=OUTLIER).contains(&growth) {
            return false;
        }
        self.size = power_of_two(if growth.is_normal() { growth * self.size } else { forcing });
        (self.first_forcing, self.is_resized) = (forcing, true);
        true
    }

    pub(crate) fn is_resized(&self) -> bool {
        self.is_resized
    }

    /// The scaled form of a model with the same matrices as the first.
    pub(crate) fn apply(&self, model: &Model) -> Model {
        let bounds = |bounds: &[f64]| {
            let (mut scaled, size) = (bounds.to_vec(), self.size);
            fuse([&self.constraints], [&mut scaled], move |[factor], [bound]| ([bound * factor / size], []));
            scaled
        };
        let (matrix, rows, mut cones) = (self.matrix.clone(), self.rows.clone(), model.cones.clone());
        for cone in &mut cones {
            let factor = self.constraints[cone.rows.start] / self.size;
            cone.vertex.iter_mut().for_each(|entry| *entry *= factor);
        }
        Model {
            matrix,
            offset: self.offset(model),
            rows,
            lower: bounds(&model.lower),
            upper: bounds(&model.upper),
            cones,
            is_relaxed: model.is_relaxed,
            kinks: Default::default(),
        }
    }

    /// What 1 in the scaled problem stands for.
    pub(crate) fn units(&self) -> Units {
        let (m, size) = (self.rows.rows(), self.size);
        let mut rows: Vec<f64> = self.constraints.iter().map(|factor| size / factor).collect();
        let variables = rows.split_off(m);
        let gradient = variables.iter().zip(&self.costs[m..]).map(|(unit, cost)| size / cost * (size / unit));
        let objective = size * size / vector::max_abs(&self.costs);
        Units { gradient: gradient.collect(), rows, variables, objective }
    }

    /// What each entry of F is multiplied by before its equilibration.
    pub(crate) fn weights(&self) -> &[f64] {
        &self.costs[self.rows.rows()..]
    }

    pub(crate) fn scale(&self, pair: &Pair) -> Pair {
        self.convert(pair, |value, factor| value * factor)
    }

    pub(crate) fn unscale(&self, pair: &Pair) -> Pair {
        self.convert(pair, |value, factor| value / factor)
    }

    fn convert(&self, Pair { x, y }: &Pair, apply: impl Fn(f64, f64) -> f64 + Copy + Send + Sync) -> Pair {
        let variables = &self.constraints[self.rows.rows()..];
        let (inverse_size, mut pair) = (1.0 / self.size, Pair { x: x.clone(), y: y.clone() });
        fuse([&variables[..x.len()]], [&mut pair.x], move |[factor], [x]| {
            ([apply(x, factor * inverse_size)], [])
        });
        fuse(
            [&self.constraints[..y.len()], &self.costs[..y.len()]],
            [&mut pair.y],
            move |[factor, cost], [y]| ([apply(y, cost / factor * inverse_size)], []),
        );
        pair
    }
}
