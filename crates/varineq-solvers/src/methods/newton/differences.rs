//! Jacobians by forward differences. Columns that share no row move together, after Curtis, Powell and Reid.

use varineq_core::{DenseMatrix, Jacobian, SparseMatrix};
use varineq_linalg::vector;

use crate::{Point, Stop};

/// The root of the rounding error balances it against the error of the secant.
const RELATIVE_STEP: f64 = 1.5e-8;
/// An entry near 0 moves as if it were this share of the largest.
const LEAST_SIZE: f64 = 1e-2;

pub(super) struct Differences {
    /// The transpose of the pattern, and the columns of each colour.
    sparse: Option<(SparseMatrix, Vec<Vec<usize>>)>,
    bounds: Vec<(f64, f64)>,
    last_x: Option<Vec<f64>>,
}

impl Differences {
    pub(super) fn new(pattern: Option<&SparseMatrix>, bounds: Vec<(f64, f64)>) -> Self {
        let sparse = pattern.map(|pattern| {
            let columns = pattern.transpose();
            let colours = colours(pattern, &columns);
            (columns, colours)
        });
        Self { sparse, bounds, last_x: None }
    }

    pub(super) fn evaluations(&self) -> usize {
        self.sparse.as_ref().map_or(self.bounds.len(), |(_, colours)| colours.len())
    }

    pub(super) fn jacobian(
        &mut self,
        at: &Point,
        mut evaluate: impl FnMut(&[f64], &mut [f64]) -> Result<(), Stop>,
    ) -> Result<Jacobian, Stop> {
        // Until a step shows how far x moves, its unit is taken to be 1.
        let last_move = self.last_x.replace(at.x.clone()).map(|last| vector::distance(&last, &at.x));
        let size = last_move.map(|moved| LEAST_SIZE * moved.max(vector::max_abs(&at.x)));
        let size = size.filter(|size| size.is_normal()).unwrap_or(1.0);
        let (n, mut probe) = (at.x.len(), Probe { at, bounds: &self.bounds, size, moved: at.clone() });
        let Some((columns, colours)) = &mut self.sparse else {
            let mut columns = DenseMatrix::zeros(n, n);
            for j in 0..n {
                let steps = probe.shift(&[j], &mut evaluate)?;
                (0..n).for_each(|i| columns[(j, i)] = probe.slope(i, steps[0]));
            }
            return Ok(Jacobian::Matrix(columns.transpose().into()));
        };
        let (offsets, rows, values) = columns.parts_mut();
        for colour in colours.iter() {
            for (&j, step) in colour.iter().zip(probe.shift(colour, &mut evaluate)?) {
                (offsets[j]..offsets[j + 1]).for_each(|at| values[at] = probe.slope(rows[at], step));
            }
        }
        Ok(Jacobian::Matrix(columns.transpose().into()))
    }
}

struct Probe<'a> {
    at: &'a Point,
    bounds: &'a [(f64, f64)],
    size: f64,
    moved: Point,
}

impl Probe<'_> {
    /// Evaluates F with these entries moved inside their bounds, the other way if F is undefined. Returns their steps.
    fn shift(
        &mut self,
        entries: &[usize],
        evaluate: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), Stop>,
    ) -> Result<Vec<f64>, Stop> {
        for sign in [1.0, -1.0] {
            for &j in entries {
                let (x, (lower, upper)) = (self.at.x[j], self.bounds[j]);
                let step = sign * RELATIVE_STEP * x.abs().max(self.size);
                let [ahead, behind] = [x + step, x - step].map(|moved| moved.max(lower).min(upper));
                self.moved.x[j] = if (ahead - x).abs() >= 0.5 * (behind - x).abs() { ahead } else { behind };
            }
            let outcome = evaluate(&self.moved.x, &mut self.moved.value);
            let restore = |&j: &usize| std::mem::replace(&mut self.moved.x[j], self.at.x[j]) - self.at.x[j];
            let steps = entries.iter().map(restore).collect();
            if outcome != Err(Stop::Domain) {
                return outcome.map(|()| steps);
            }
        }
        Err(Stop::Domain)
    }

    /// An entry that is fixed by its bounds has no slope that matters.
    fn slope(&self, i: usize, step: f64) -> f64 {
        if step == 0.0 { 0.0 } else { ((self.moved.value[i] - self.at.value[i]) / step).clamp(-1e300, 1e300) }
    }
}

/// Gives each column in turn the first colour that no column has with which it shares a row.
fn colours(rows: &SparseMatrix, columns: &SparseMatrix) -> Vec<Vec<usize>> {
    let n = columns.rows();
    // A full row would make the search take n² steps, only to find that no two columns can share a colour.
    if (0..n).any(|i| 2 * rows.row(i).0.len() > n) {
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
