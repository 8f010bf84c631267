//! The parts of a model that may each have units of their own.

use varineq_linalg::Matrix;

use crate::model::Model;

/// Mirror entries of M this far apart, in the root mean square of the logarithms, show that F's blocks differ in units.
const MIXED_UNITS: f64 = 30.0;
/// Units that differ from one block to the next are evened out in a few sweeps. A slow drift does no harm.
const SWEEPS: usize = 20;

/// A partition of the variables, with the first variable of each part as its label.
pub(crate) struct Blocks {
    parents: Vec<usize>,
    count: usize,
}

impl Blocks {
    /// The factors of the set: variables that share no row or cone.
    fn of_set(model: &Model) -> Self {
        let n = model.shape().1;
        let mut blocks = Self { parents: (0..n).collect(), count: n };
        blocks.join_rows(&model.rows, |_| None);
        for cone in &model.cones {
            let mut variables = cone.rows.clone().filter_map(|i| first_variable(&model.rows, i));
            let first = variables.next();
            first.into_iter().for_each(|first| variables.by_ref().for_each(|j| blocks.join(first, j)));
        }
        blocks
    }

    /// The independent problems: variables that F does not couple either.
    pub(crate) fn of_problem(model: &Model) -> Self {
        let mut blocks = Self::of_set(model);
        blocks.join_rows(&model.matrix, Some);
        blocks
    }

    pub(crate) fn labels(mut self) -> Vec<usize> {
        (0..self.parents.len()).map(|j| self.label(j)).collect()
    }

    fn join_rows(&mut self, matrix: &Matrix, own_variable: impl Fn(usize) -> Option<usize>) {
        for i in 0..matrix.rows() {
            if self.count == 1 {
                return;
            }
            if let Some(first) = own_variable(i).or_else(|| first_variable(matrix, i)) {
                matrix.row(i).entries().for_each(|(j, _)| self.join(first, j));
            }
        }
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.label(a), self.label(b));
        self.count -= usize::from(a != b);
        self.parents[a.max(b)] = a.min(b);
    }

    fn label(&mut self, mut j: usize) -> usize {
        while self.parents[j] != j {
            self.parents[j] = self.parents[self.parents[j]];
            j = self.parents[j];
        }
        j
    }
}

fn first_variable(matrix: &Matrix, i: usize) -> Option<usize> {
    matrix.row(i).entries().next().map(|(j, _)| j)
}

/// The rows of C in the independent problems that start at 0 and are at rest there.
pub(crate) fn resting_constraints(model: &Model, start: &[f64]) -> Vec<usize> {
    let ((m, n), labels) = (model.shape(), Blocks::of_problem(model).labels());
    let label = |c: usize| c.checked_sub(m).or_else(|| first_variable(&model.rows, c)).map(|j| labels[j]);
    let by_start = (0..start.len().min(n)).filter(|&j| start[j] != 0.0).map(|j| m + j);
    let mut rests = vec![true; n];
    for part in model.driven_constraints().chain(by_start).filter_map(label) {
        rests[part] = false;
    }
    (0..m + n).filter(|&c| label(c).is_some_and(|part| rests[part])).collect()
}

/// A weight for each row and then each variable, if the blocks of F are in different units.
///
/// On a product of sets, a positive weight for each block of F changes no solution, but it can hide that F is
/// monotone. These bring each entry of M as near as they can to its mirror image, after Osborne.
pub(crate) fn balancing_weights(model: &Model) -> Option<Vec<f64>> {
    let labels = Blocks::of_set(model).labels();
    let mut pairs = Vec::new();
    model.matrix.for_each_with_mirror(|i, j, entry, mirror| {
        if labels[i] < labels[j] && mirror != 0.0 {
            pairs.push((labels[i], labels[j], entry.abs().ln() - mirror.abs().ln()));
        }
    });
    let imbalance = |logs: &[f64]| {
        let squares: f64 = pairs.iter().map(|&(a, b, ratio)| (logs[a] - logs[b] + ratio).powi(2)).sum();
        (squares / pairs.len().max(1) as f64).sqrt()
    };
    let (mut logs, mut neighbours) = (vec![0.0; labels.len()], vec![Vec::new(); labels.len()]);
    let first_imbalance = Some(imbalance(&logs)).filter(|&first| first > MIXED_UNITS.ln())?;
    for &(a, b, ratio) in &pairs {
        neighbours[a].push((b, ratio));
        neighbours[b].push((a, -ratio));
    }
    for _ in 0..SWEEPS {
        for (a, neighbours) in neighbours.iter().enumerate().filter(|(_, list)| !list.is_empty()) {
            logs[a] =
                neighbours.iter().map(|&(b, ratio)| logs[b] - ratio).sum::<f64>() / neighbours.len() as f64;
        }
    }
    let weight = |j: Option<usize>| j.map_or(1.0, |j| logs[labels[j]].exp());
    let of_rows = (0..model.rows.rows()).map(|i| first_variable(&model.rows, i));
    let mut weights: Vec<f64> = of_rows.chain((0..labels.len()).map(Some)).map(weight).collect();
    for cone in &model.cones {
        let variable = cone.rows.clone().find_map(|i| first_variable(&model.rows, i));
        weights[cone.rows.clone()].fill(weight(variable));
    }
    (imbalance(&logs) < 0.5 * first_imbalance).then_some(weights)
}
