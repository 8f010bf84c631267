//! Jacobians by forward differences. Columns that share no row move together, after Curtis, Powell and Reid.

use varineq_core::{DenseMatrix, Jacobian, Operator, SparseMatrix};

use crate::scales::{FAR, Within};
use crate::{Oracle, Point, Stop};

/// An entry near 0 moves as if it were this share of its typical size, or of the size at which it matters to F.
const LEAST_SHARE: f64 = 2e-2;
/// That share grows as this power of the noise, to about a half in single precision, which has few digits to spare.
const SHARE_GROWTH: f64 = 1.0 / 6.0;
/// Two values of F agree if they are within this many times its noise.
const WITHIN_NOISE: f64 = 4.0;
/// A column is taken again if its size proves to be outside these multiples of the right one.
const GOOD_SIZES: std::ops::RangeInclusive<f64> = 0.03..=1e3;
/// The most that a size changes in one pass. A slope from a step that is further off says only which way.
const LARGEST_CHANGE: f64 = 1e6;
const MAX_PASSES: usize = 6;
/// No step is longer than this share of the largest entry of x, even if F does not respond to it.
const LONGEST_STEP: f64 = 1e-2;

#[derive(Clone)]
pub(super) struct Differences {
    /// The transpose of the pattern, if there is one.
    pattern: Option<SparseMatrix>,
    /// The columns that move together.
    colours: Vec<Vec<usize>>,
    rows: usize,
    bounds: Vec<(f64, f64)>,
    /// The size that each unknown has had to grow to before F responded. It is empty before the first Jacobian.
    grown: Vec<f64>,
    /// The error in F as a share of its terms, and the largest entry of x where that was measured.
    noise: f64,
    length_at_noise: f64,
}

impl Differences {
    pub(super) fn new(by_rows: Option<&SparseMatrix>, rows: usize, bounds: Vec<(f64, f64)>) -> Self {
        let pattern = by_rows.map(SparseMatrix::transpose);
        let colours = match by_rows.zip(pattern.as_ref()) {
            Some((rows, columns)) => colours(rows, columns),
            None => (0..bounds.len()).map(|j| vec![j]).collect(),
        };
        Self { pattern, colours, rows, bounds, grown: Vec::new(), noise: f64::EPSILON, length_at_noise: 0.0 }
    }

    pub(super) fn evaluations(&self) -> usize {
        self.colours.len()
    }

    /// Each step is the root of F's noise times a size, which balances rounding against the error of the secant. The
    /// slopes show whether the sizes were right, and the columns of those that were not are taken again.
    pub(super) fn jacobian(
        &mut self,
        oracle: &mut Oracle<'_>,
        operator: &dyn Operator,
        at: &Point,
    ) -> Result<Jacobian, Stop> {
        let (n, largest) = (at.x.len(), oracle.scales.largest(&at.x));
        // Near 0, even single precision resolves tiny moves.
        if self.grown.is_empty() || largest > FAR * self.length_at_noise {
            let confine = |x: &mut [f64]| (0..n).for_each(|j| x[j] = self.confined(j, x[j]));
            self.noise = oracle.measure_noise(&at.leading(), Within::Bounds(&confine))?;
            self.length_at_noise = largest;
            self.grown.resize(n, 0.0);
        }
        let (noise, range) = (self.noise, oracle.scales.range(&at.x));
        let (typical, most) =
            if largest > f64::EPSILON * range { (largest, LONGEST_STEP * range) } else { (range, f64::MAX) };
        let share = (LEAST_SHARE * (noise / f64::EPSILON).powf(SHARE_GROWTH)).min(1.0);
        let first_size =
            |j: usize| at.x[j].abs().max(share * oracle.scales.typical(j, typical)).max(self.grown[j]);
        let mut steps: Vec<f64> = (0..n).map(|j| noise.sqrt() * first_size(j)).collect();
        let mut slopes =
            vec![0.0; self.pattern.as_ref().map_or(self.rows * n, |pattern| pattern.parts().2.len())];
        let (mut is_pending, mut by_long_steps) = (vec![true; n], None);
        for pass in 1..=MAX_PASSES {
            let is_undefined = self.take_columns(oracle, operator, at, &steps, &is_pending, &mut slopes)?;
            let terms = self.terms(at, &slopes);
            for j in 0..n {
                let size =
                    if is_undefined[j] { Some(0.0) } else { self.size_that_matters(j, &slopes, &terms) };
                let wanted = size.map_or(steps[j], |size| noise.sqrt() * (share * size).max(at.x[j].abs()));
                let wanted = wanted.min(most).max(f64::MIN_POSITIVE);
                is_pending[j] = pass < MAX_PASSES && !GOOD_SIZES.contains(&(steps[j] / wanted));
                if is_pending[j] {
                    if wanted < steps[j] {
                        by_long_steps.get_or_insert_with(|| slopes.clone());
                    }
                    steps[j] = wanted.clamp(steps[j] / LARGEST_CHANGE, steps[j] * LARGEST_CHANGE);
                    self.grown[j] = steps[j] / noise.sqrt();
                } else if is_undefined[j] {
                    return Err(Stop::Domain);
                }
            }
            if is_pending.contains(&true) {
                continue;
            }
            // A short step suits the row that is most sensitive to it, and is lost in the rounding of others.
            if let Some(long) = &by_long_steps {
                for (j, step) in steps.iter().enumerate() {
                    for (i, k) in self.places(j) {
                        if (long[k] - slopes[k]).abs() * step <= WITHIN_NOISE * noise * terms[i] {
                            slopes[k] = long[k];
                        }
                    }
                }
            }
            break;
        }
        Ok(Jacobian::Matrix(match &mut self.pattern {
            Some(pattern) => {
                pattern.parts_mut().2.copy_from_slice(&slopes);
                pattern.transpose().into()
            }
            None => DenseMatrix::from_fn(self.rows, n, |i, j| slopes[j * self.rows + i]).into(),
        }))
    }

    /// The row of each entry of a column, and its place among the slopes.
    fn places(&self, j: usize) -> impl Iterator<Item = (usize, usize)> {
        let (n, parts) = (self.rows, self.pattern.as_ref().map(SparseMatrix::parts));
        let places = parts.map_or(j * n..(j + 1) * n, |(offsets, ..)| offsets[j]..offsets[j + 1]);
        places.map(move |k| (parts.map_or_else(|| k - j * n, |(_, rows, _)| rows[k]), k))
    }

    fn confined(&self, j: usize, x: f64) -> f64 {
        x.max(self.bounds[j].0).min(self.bounds[j].1)
    }

    /// Writes the slopes of the pending columns, and returns those for which F was undefined both ways.
    fn take_columns(
        &self,
        oracle: &mut Oracle<'_>,
        operator: &dyn Operator,
        at: &Point,
        steps: &[f64],
        is_pending: &[bool],
        slopes: &mut [f64],
    ) -> Result<Vec<bool>, Stop> {
        let (mut moved, mut is_undefined) = (at.clone(), vec![false; steps.len()]);
        for colour in self.colours.iter().filter(|colour| colour.iter().any(|&j| is_pending[j])) {
            let columns = || colour.iter().copied().filter(|&j| is_pending[j]);
            let mut outcome = Err(Stop::Domain);
            for sign in [1.0, -1.0] {
                for j in columns() {
                    let x = at.x[j];
                    let [ahead, behind] = [sign, -sign].map(|sign| self.confined(j, x + sign * steps[j]));
                    moved.x[j] = if (ahead - x).abs() >= 0.5 * (behind - x).abs() { ahead } else { behind };
                }
                outcome = oracle.evaluate_with(operator, &moved.x, &mut moved.value);
                if outcome != Err(Stop::Domain) {
                    break;
                }
            }
            for j in columns() {
                let step = std::mem::replace(&mut moved.x[j], at.x[j]) - at.x[j];
                is_undefined[j] = outcome.is_err();
                for (i, k) in self.places(j) {
                    // An entry that is fixed by its bounds has no slope that matters.
                    let slope = (moved.value[i] - at.value[i]) / step;
                    slopes[k] = if step == 0.0 || is_undefined[j] { 0.0 } else { slope.clamp(-1e300, 1e300) };
                }
            }
            if outcome != Err(Stop::Domain) {
                outcome?;
            }
        }
        Ok(is_undefined)
    }

    /// `|F| + |J| |x|`.
    fn terms(&self, at: &Point, slopes: &[f64]) -> Vec<f64> {
        let mut terms: Vec<f64> = at.value.iter().map(|f| f.abs()).collect();
        for (j, x) in at.x.iter().enumerate() {
            self.places(j).for_each(|(i, k)| terms[i] += (slopes[k] * x).abs());
        }
        terms
    }

    /// The least move of unknown `j` that changes some entry of F by as much as its terms. It is infinite if F did not
    /// respond, and `None` if nothing depends on it but entries without terms, which no rounding can blur.
    fn size_that_matters(&self, j: usize, slopes: &[f64], terms: &[f64]) -> Option<f64> {
        let responses = || self.places(j).filter(|&(_, k)| slopes[k] != 0.0);
        let sizes = responses().filter(|&(i, _)| terms[i] > 0.0).map(|(i, k)| terms[i] / slopes[k].abs());
        let is_free = self.bounds[j].0 < self.bounds[j].1;
        sizes.reduce(f64::min).or_else(|| (is_free && responses().next().is_none()).then_some(f64::INFINITY))
    }
}

/// Gives each column in turn the first colour that no column has with which it shares a row.
fn colours(rows: &SparseMatrix, columns: &SparseMatrix) -> Vec<Vec<usize>> {
    let n = columns.rows();
    // A full row would make the search take n² steps, only to find that no two columns can share a colour.
    if (0..rows.rows()).any(|i| 2 * rows.row(i).0.len() > n) {
        return (0..n).map(|j| vec![j]).collect();
    }
    let (mut groups, mut colour_of, mut barred_for) =
        (Vec::<Vec<usize>>::new(), vec![0; n], vec![usize::MAX; n]);
    for j in 0..n {
        for &i in columns.row(j).0 {
            rows.row(i)
                .0
                .iter()
                .take_while(|&&other| other < j)
                .for_each(|&other| barred_for[colour_of[other]] = j);
        }
        colour_of[j] = barred_for.iter().take_while(|&&barred| barred == j).count();
        if colour_of[j] == groups.len() {
            groups.push(Vec::new());
        }
        groups[colour_of[j]].push(j);
    }
    groups
}
