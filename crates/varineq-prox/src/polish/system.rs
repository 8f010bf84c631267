//! The Newton system of the augmented Lagrangian.

use varineq_linalg::{Deadline, LinalgError, SparseFactor, SparseMatrix, vector};

use super::composite::Composite;
use super::estimate::{Estimate, RankOne};
use crate::meter::Meter;

/// What an entry of the matrix costs in an analysis, in a factorisation and in a solve, and what a flop and an entry of the
/// factor add to the last two.
const ANALYSIS: f64 = 120.0;
const FACTORISATION: f64 = 4.0;
const SOLVE: f64 = 5.0;
const FLOP: f64 = 0.12;
const FACTOR_ENTRY: f64 = 4.0;
/// The borders of all rows are tried once this share of them has been needed, or at once if they are this few.
const MANY: f64 = 0.1;
const FEW: usize = 64;
/// Laying out this many entries takes a few hundredths of a second.
const ENTRIES_BETWEEN_LOOKS: usize = 1 << 20;

/// The factor is made without pivoting, so a solution has all its digits only after a refinement.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Refine {
    No,
    Once,
}

/// An extra unknown of the system, which keeps a row's outer product out of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Border {
    Row(usize),
    RankOne(RankOne),
}

impl Border {
    fn all(model: &Composite) -> impl Iterator<Item = Self> + Clone {
        model.general_rows().map(Self::Row).chain(RankOne::all(model).map(Self::RankOne))
    }

    /// Its weight in `stiffness * D`. One of 0 is not needed.
    #[inline]
    fn weight(self, estimate: &Estimate) -> f64 {
        match self {
            Self::Row(i) => estimate.stiffness * estimate.diagonal[i],
            Self::RankOne(term) => estimate.weight(term),
        }
    }

    fn rows(self, model: &Composite) -> std::ops::Range<usize> {
        match self {
            Self::Row(i) => i..i + 1,
            Self::RankOne(term) => term.rows(model),
        }
    }
}

/// `I + stiffness Bᵀ D B` for the model's rows B, bordered. Its pattern has room for borders that are not needed at
/// present, so that a change of the active constraints seldom calls for a new analysis.
#[derive(Default)]
pub(super) struct System {
    borders: Vec<Border>,
    /// The borders that the pattern lacks.
    missing: Vec<Border>,
    factorised: Option<(SparseMatrix, SparseFactor)>,
    /// Whether the factor is that of the matrix as it stands.
    is_current: bool,
    /// What is known of the pattern with all borders.
    whole: Option<Fill>,
    /// For each variable, the next place of its row to write.
    places: Vec<usize>,
    solution: Vec<f64>,
    residual: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(super) struct Fill {
    pub(super) flops: f64,
    /// Whether a factorisation costs more than an analysis.
    pub(super) is_heavy: bool,
}

impl Fill {
    fn of((matrix, factor): &(SparseMatrix, SparseFactor)) -> Self {
        let is_heavy = factorisation_cost(matrix, factor) > ANALYSIS * matrix.parts().1.len() as f64;
        Self { flops: factor.flops(), is_heavy }
    }
}

/// A clone makes its own factors.
impl Clone for System {
    fn clone(&self) -> Self {
        Self { whole: self.whole, ..Self::default() }
    }
}

impl System {
    /// The work of one more factorisation, once there has been one.
    pub(super) fn factorisation_cost(&self) -> Option<f64> {
        self.factorised.as_ref().map(|(matrix, factor)| factorisation_cost(matrix, factor))
    }

    fn has_heavy_factor(&self) -> bool {
        self.factorised.as_ref().is_some_and(|factorised| Fill::of(factorised).is_heavy)
    }

    /// The fill with all borders, which is what a library has.
    pub(super) fn whole_fill(
        &mut self,
        model: &Composite,
        deadline: &Deadline,
        meter: &mut Meter,
    ) -> Result<Fill, LinalgError> {
        if let Some(fill) = self.whole {
            return Ok(fill);
        }
        let all: Vec<Border> = Border::all(model).collect();
        Ok(*self.whole.insert(Fill::of(&analysed(model, &all, deadline, meter)?)))
    }

    /// Makes this the system at `estimate`, with as much of the old one as still holds.
    pub(super) fn prepare(
        &mut self,
        model: &Composite,
        estimate: &Estimate,
        deadline: &Deadline,
        meter: &mut Meter,
    ) -> Result<(), LinalgError> {
        if self.factorised.is_none() || self.missing.iter().any(|border| border.weight(estimate) != 0.0) {
            self.analyse(model, estimate, deadline, meter)?;
        }
        let has_changed = self.assemble(model, estimate);
        if let Some((matrix, factor)) = self.factorised.as_mut().filter(|_| has_changed || !self.is_current) {
            self.is_current = false;
            meter.charge(factorisation_cost(matrix, factor))?;
            factor.factorise_until(matrix, deadline)?;
            self.is_current = true;
        }
        Ok(())
    }

    fn analyse(
        &mut self,
        model: &Composite,
        estimate: &Estimate,
        deadline: &Deadline,
        meter: &mut Meter,
    ) -> Result<(), LinalgError> {
        let all: Vec<Border> = Border::all(model).collect();
        let is_needed = |border: &Border| border.weight(estimate) != 0.0;
        // Borders that were once needed stay, unless they would be a large part of a dear factorisation.
        let stale = self.borders.iter().filter(|border| !is_needed(border)).count();
        let keeps_old = !self.has_heavy_factor() || 8 * stale <= self.borders.len();
        let is_wanted =
            |border: &Border| is_needed(border) || (keeps_old && self.borders.binary_search(border).is_ok());
        let wanted: Vec<Border> = all.iter().copied().filter(is_wanted).collect();
        let tries_all = all.len() <= FEW
            || (self.factorised.is_some()
                && !self.has_heavy_factor()
                && wanted.len() as f64 >= MANY * all.len() as f64);
        let is_heavy = |fill: Option<Fill>| fill.is_some_and(|fill| fill.is_heavy);
        let whole = (tries_all && !is_heavy(self.whole))
            .then(|| analysed(model, &all, deadline, meter))
            .transpose()?;
        self.whole = whole.as_ref().map(Fill::of).or(self.whole);
        let (factorised, borders) = match whole {
            Some(whole) if !is_heavy(self.whole) => (whole, all.clone()),
            _ => (analysed(model, &wanted, deadline, meter)?, wanted),
        };
        varineq_linalg::memory::reserve(factorised.1.bytes())?;
        self.missing = all.into_iter().filter(|border| borders.binary_search(border).is_err()).collect();
        self.places.resize(model.rows.columns(), 0);
        self.solution.resize(factorised.0.rows(), 0.0);
        self.residual.resize(factorised.0.rows(), 0.0);
        (self.factorised, self.borders, self.is_current) = (Some(factorised), borders, false);
        Ok(())
    }

    /// Writes the values of the matrix, and returns whether any has changed. A border that is not needed stands alone.
    fn assemble(&mut self, model: &Composite, estimate: &Estimate) -> bool {
        let Some((matrix, _)) = &mut self.factorised else { return false };
        let ((offsets, columns, values), dimension, mut has_changed) =
            (matrix.parts_mut(), self.places.len(), false);
        let mut write =
            |place: usize, value: f64| has_changed |= std::mem::replace(&mut values[place], value) != value;
        let sums = &mut self.residual[..dimension];
        sums.fill(1.0);
        for i in model.picking.clone() {
            sums[model.picked(i)] += estimate.stiffness * estimate.diagonal[i];
        }
        for j in 0..dimension {
            write(offsets[j], std::mem::take(&mut sums[j]));
            self.places[j] = offsets[j] + 1;
        }
        for (line, &border) in (dimension..).zip(&self.borders) {
            let (weight, diagonal) = (border.weight(estimate), offsets[line + 1] - 1);
            let mut add = |i: usize, share: f64| {
                let (indices, entries) = model.rows.row(i);
                indices.iter().zip(entries).for_each(|(&j, entry)| sums[j] += share * entry);
            };
            match border {
                _ if weight == 0.0 => {}
                Border::Row(i) => add(i, 1.0),
                Border::RankOne(term) => term
                    .rows(model)
                    .zip(estimate.direction(model, term))
                    .for_each(|(i, &share)| add(i, share)),
            }
            for (place, &j) in (offsets[line]..diagonal).zip(&columns[offsets[line]..]) {
                let value = std::mem::take(&mut sums[j]);
                write(place, value);
                write(self.places[j], value);
                self.places[j] += 1;
            }
            write(diagonal, if weight == 0.0 { -1.0 } else { -1.0 / weight });
        }
        has_changed
    }

    /// Writes the Newton step `dx` for `gradient`, and the multipliers that the linear model predicts after it. Returns the work.
    pub(super) fn solve(
        &mut self,
        model: &Composite,
        estimate: &Estimate,
        gradient: &[f64],
        dx: &mut [f64],
        y: &mut [f64],
        refine: Refine,
    ) -> f64 {
        let Some((matrix, factor)) = &mut self.factorised else { return 0.0 };
        self.solution.fill(0.0);
        self.residual.fill(0.0);
        let passes = if refine == Refine::Once { 2 } else { 1 };
        for pass in 0..passes {
            if pass > 0 {
                matrix.apply(&self.solution, &mut self.residual);
            }
            vector::add_scaled(&mut self.residual[..dx.len()], 1.0, gradient);
            factor.solve(&mut self.residual);
            vector::add_scaled(&mut self.solution, -1.0, &self.residual);
        }
        dx.copy_from_slice(&self.solution[..dx.len()]);
        y.copy_from_slice(&estimate.duals);
        for (&border, &change) in self.borders.iter().zip(&self.solution[dx.len()..]) {
            match border {
                Border::Row(i) => y[i] += change,
                Border::RankOne(_) if change == 0.0 => {}
                Border::RankOne(term) => {
                    vector::add_scaled(&mut y[term.rows(model)], change, estimate.direction(model, term))
                }
            }
        }
        for i in model.picking.clone() {
            y[i] += estimate.stiffness * estimate.diagonal[i] * dx[model.picked(i)];
        }
        0.5 * f64::from(passes)
            * (SOLVE * matrix.parts().1.len() as f64 + FACTOR_ENTRY * factor.bytes() / 12.0)
    }
}

fn factorisation_cost(matrix: &SparseMatrix, factor: &SparseFactor) -> f64 {
    FACTORISATION * matrix.parts().1.len() as f64
        + FLOP * factor.flops()
        + FACTOR_ENTRY * factor.bytes() / 12.0
}

fn analysed(
    model: &Composite,
    borders: &[Border],
    deadline: &Deadline,
    meter: &mut Meter,
) -> Result<(SparseMatrix, SparseFactor), LinalgError> {
    let matrix = pattern(model, borders, deadline)?;
    meter.charge(ANALYSIS * matrix.parts().1.len() as f64)?;
    // The symmetric factor takes the pivots' signs from the diagonal, and a mapped cone can change them.
    let factor = SparseFactor::analyse_until(&matrix, !model.has_mapped_second_order_cone(), deadline)?;
    Ok((matrix, factor))
}

/// The variables come first, then the borders. A variable's row begins with its diagonal entry, and a border's ends with it.
fn pattern(model: &Composite, borders: &[Border], deadline: &Deadline) -> Result<SparseMatrix, LinalgError> {
    let (dimension, size) = (model.rows.columns(), model.rows.columns() + borders.len());
    let (mut lower, mut ends, mut line_columns) = (Vec::new(), Vec::new(), Vec::new());
    let (mut lengths, mut unwatched) = (vec![1; dimension], 0);
    let mut look_now_and_then = |entries: usize| {
        unwatched += entries;
        if unwatched < ENTRIES_BETWEEN_LOOKS {
            return Ok(());
        }
        unwatched = 0;
        deadline.check()
    };
    for (line, border) in (dimension..).zip(borders) {
        look_now_and_then(line_columns.len())?;
        line_columns.clear();
        line_columns.extend(border.rows(model).flat_map(|i| model.rows.row(i).0));
        line_columns.sort_unstable();
        line_columns.dedup();
        line_columns.iter().for_each(|&j: &usize| lengths[j] += 1);
        lower.extend_from_slice(&line_columns);
        lower.push(line);
        ends.push(lower.len());
    }
    let mut offsets = vec![0];
    lengths.iter().for_each(|length| offsets.push(offsets[offsets.len() - 1] + length));
    let (mut places, upper) = (offsets.clone(), offsets[dimension]);
    offsets.extend(ends.iter().map(|end| upper + end));
    let mut columns = vec![0; offsets[size]];
    columns[upper..].copy_from_slice(&lower);
    let diagonal = (0..dimension).map(|j| (j, j));
    let mirrored = (dimension..size).flat_map(|line| {
        lower[offsets[line] - upper..offsets[line + 1] - upper - 1].iter().map(move |&j| (j, line))
    });
    for (j, column) in diagonal.chain(mirrored) {
        look_now_and_then(1)?;
        columns[places[j]] = column;
        places[j] += 1;
    }
    let values = vec![0.0; columns.len()];
    SparseMatrix::new(size, offsets, columns, values)
}
