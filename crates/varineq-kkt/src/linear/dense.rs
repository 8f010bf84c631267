use varineq_linalg::{Deadline, DenseLu, DenseMatrix, Job, LinalgError, fuse, parallel, vector};

use super::factors::{Effort, Factors};
use crate::model::Model;

/// An unknown whose pivot is this large adds nothing to the Schur complement that refinement cannot restore.
const NEGLIGIBLE: f64 = 1e13;

/// The KKT matrix `[0 A; Aᵀ M]` plus a diagonal, with a set of mutually uncoupled unknowns eliminated first.
///
/// That set is the inequality rows or, if there are more of them, variables such as one player's in a matrix game.
#[derive(Default)]
pub(super) struct DenseKkt {
    eliminated: Vec<usize>,
    kept: Vec<usize>,
    blocks: Option<Blocks>,
    pivots: Vec<f64>,
    lu: DenseLu,
    scratch: [DenseMatrix; 2],
    /// A factorisation that a deadline has left to another thread, with the diagonal that it is for.
    away: Option<(Job<Finished>, Vec<f64>)>,
}

type Finished = (Result<(), LinalgError>, Box<DenseKkt>);

struct Blocks {
    /// The entries (kept, kept), (eliminated, kept), and the transpose of (kept, eliminated).
    core: DenseMatrix,
    outward: DenseMatrix,
    inward: DenseMatrix,
    own_diagonal: Vec<f64>,
    /// If `inward` is `outward` with some columns negated, their signs. The update is then half the work.
    signs: Option<Vec<f64>>,
}

/// Bounded variables that M does not couple, chosen greedily in the given order, as sorted unknowns of the KKT system.
fn uncoupled_variables(model: &Model, order: impl Iterator<Item = usize>) -> Vec<usize> {
    let (m, n) = model.shape();
    let (mut chosen, mut blocked) = (vec![false; n], vec![false; n]);
    for j in order.filter(|&j| model.is_bounded(m + j)) {
        let row = model.matrix.row(j);
        if !blocked[j] && row.entries().all(|(k, value)| !chosen[k] && (k != j || value > 0.0)) {
            chosen[j] = true;
            row.entries().for_each(|(k, _)| blocked[k] = true);
        }
    }
    (0..n).filter(|&j| chosen[j]).map(|j| m + j).collect()
}

impl DenseKkt {
    pub(super) fn new(model: &Model) -> Self {
        let (m, n) = model.shape();
        let rows: Vec<usize> = (0..m).filter(|&i| !model.is_equality(i)).collect();
        // The greedy choice takes the group that it meets first, so both ends get a turn.
        let (forward, backward) =
            (uncoupled_variables(model, 0..n), uncoupled_variables(model, (0..n).rev()));
        let variables = if backward.len() > forward.len() { backward } else { forward };
        // A few variables are not worth the accuracy that eliminating without pivoting costs.
        let eliminated = if variables.len() > rows.len().max(n / 4) { variables } else { rows };
        let kept = (0..m + n).filter(|c| eliminated.binary_search(c).is_err()).collect();
        Self { eliminated, kept, ..Self::default() }
    }

    fn gather(&self, model: &Model) -> Result<Blocks, LinalgError> {
        let (m, operator, rows) = (model.rows.rows(), model.matrix.to_dense()?, model.rows.to_dense()?);
        let entry = |i: usize, j: usize| match (i < m, j < m) {
            (true, true) => 0.0,
            (true, false) => rows[(i, j - m)],
            (false, true) => rows[(j, i - m)],
            (false, false) => operator[(i - m, j - m)],
        };
        let block = |rows: &[usize], columns: &[usize]| {
            DenseMatrix::from_fn(rows.len(), columns.len(), |a, b| entry(rows[a], columns[b]))
        };
        let (kept, gone) = (&self.kept[..], &self.eliminated[..]);
        let outward = block(gone, kept);
        let inward =
            if gone.iter().all(|&c| c < m) { outward.clone() } else { block(kept, gone).transpose() };
        let mut signs = vec![1.0; kept.len()];
        for e in 0..gone.len() {
            fuse([outward.row(e), inward.row(e)], [&mut signs], |[a, b], [sign]| {
                ([if a == b { sign } else { -1.0 }], [])
            });
        }
        let mirrors = |e: usize| {
            outward.row(e).iter().zip(inward.row(e)).zip(&signs).all(|((a, b), sign)| sign * a == *b)
        };
        let signs = (0..gone.len()).all(mirrors).then_some(signs);
        Ok(Blocks {
            core: block(kept, kept),
            outward,
            inward,
            own_diagonal: gone.iter().map(|&c| entry(c, c)).collect(),
            signs,
        })
    }

    fn eliminate(&mut self, model: &Model, added: &[f64]) -> Result<(), LinalgError> {
        let blocks = self.blocks.take().map_or_else(|| self.gather(model), Ok)?;
        let blocks = self.blocks.insert(blocks);
        self.pivots =
            self.eliminated.iter().zip(&blocks.own_diagonal).map(|(&c, own)| own + added[c]).collect();
        let felt: Vec<usize> =
            (0..self.pivots.len()).filter(|&e| self.pivots[e].abs() < NEGLIGIBLE).collect();
        let ([left, right], size, schur) = (&mut self.scratch, self.kept.len(), self.lu.matrix_mut());
        left.reset(felt.len(), size);
        if let Some(signs) = &blocks.signs {
            // The pivots share one sign, so their roots can go on both sides.
            let sign = self.pivots.first().map_or(1.0, |pivot| pivot.signum());
            for (row, &e) in felt.iter().enumerate() {
                vector::add_scaled(
                    left.row_mut(row),
                    1.0 / self.pivots[e].abs().sqrt(),
                    blocks.outward.row(e),
                );
            }
            schur.set_symmetric_product(left, left);
            for (i, own) in signs.iter().enumerate() {
                let sign = sign * own;
                fuse([blocks.core.row(i)], [schur.row_mut(i)], move |[core], [update]| {
                    ([core - sign * update], [])
                });
            }
        } else {
            right.reset(felt.len(), size);
            for (row, &e) in felt.iter().enumerate() {
                left.row_mut(row).copy_from_slice(blocks.inward.row(e));
                vector::add_scaled(right.row_mut(row), 1.0 / self.pivots[e], blocks.outward.row(e));
            }
            schur.clone_from(&blocks.core);
            schur.add_transpose_product(-1.0, left, right);
        }
        self.kept.iter().enumerate().for_each(|(i, &c)| schur[(i, i)] += added[c]);
        self.lu.factorise()
    }
}

impl Factors for DenseKkt {
    /// The choice of unknowns to eliminate depends on the values, and is quick.
    fn reload(&mut self, _: &Model) -> bool {
        false
    }

    fn reload_rows(&mut self, _: &Model) {
        (self.blocks, self.away) = (None, None);
    }

    fn flops(&self) -> f64 {
        (self.kept.len() as f64).powi(2) * (self.eliminated.len() as f64 + self.kept.len() as f64 * 2.0 / 3.0)
    }

    fn bytes(&self) -> f64 {
        8.0 * self.kept.len() as f64 * (6 * self.eliminated.len() + 4 * self.kept.len()) as f64
    }

    /// A dense factorisation takes as long as about ten solves, and a wrong guess wastes several factorisations.
    fn effort(&self) -> Effort {
        Effort { corrections: 4, ample_step: 0.9, least_gain: 1.01, first_guess: 1e-8 }
    }

    fn factorise(&mut self, model: &Model, added: &[f64], deadline: &Deadline) -> Result<(), LinalgError> {
        self.away.take_if(|(job, _)| job.is_lost());
        if let Some((job, diagonal)) = &mut self.away {
            let ((outcome, factors), is_same) = (job.wait(deadline)?, diagonal == added);
            *self = *factors;
            if is_same {
                return outcome;
            }
        }
        if deadline.allows(parallel::dense_seconds(self.flops())) {
            return self.eliminate(model, added);
        }
        deadline.wait_for_room()?;
        let empty = Self { eliminated: self.eliminated.clone(), kept: self.kept.clone(), ..Self::default() };
        let (mut factors, model, diagonal) =
            (Box::new(std::mem::replace(self, empty)), model.clone(), added.to_vec());
        let job = Job::start(move |_| (factors.eliminate(&model, &diagonal), factors));
        let (outcome, factors) = self.away.insert((job, added.to_vec())).0.wait(deadline)?;
        *self = *factors;
        outcome
    }

    fn solve(&mut self, rhs: &mut [f64]) {
        let Some(blocks) = &self.blocks else { return rhs.fill(f64::NAN) };
        let mut gone: Vec<f64> =
            self.eliminated.iter().zip(&self.pivots).map(|(&c, pivot)| -rhs[c] / pivot).collect();
        let mut kept: Vec<f64> = self.kept.iter().map(|&c| rhs[c]).collect();
        blocks.inward.add_block_transpose(&gone, &mut kept);
        self.lu.solve(&mut kept);
        blocks.outward.apply(&kept, &mut gone);
        self.kept.iter().zip(kept).for_each(|(&c, value)| rhs[c] = value);
        for ((&c, pivot), coupling) in self.eliminated.iter().zip(&self.pivots).zip(gone) {
            rhs[c] = (rhs[c] - coupling) / pivot;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    /// A bilinear game on the orthant, between players with these numbers of variables.
    fn game(first: usize, second: usize) -> Model {
        let n = first + second;
        let skew = DenseMatrix::from_fn(n, n, |i, j| f64::from(j < first) - f64::from(i < first));
        Model {
            matrix: Arc::new(skew.into()),
            offset: vec![0.0; n],
            rows: Arc::new(DenseMatrix::zeros(0, n).into()),
            lower: vec![0.0; n],
            upper: vec![f64::INFINITY; n],
            cones: Vec::new(),
            is_relaxed: false,
            kinks: Default::default(),
        }
    }

    #[test]
    fn the_larger_player_is_eliminated_wherever_it_stands() {
        assert_eq!(DenseKkt::new(&game(5, 2)).kept, [5, 6]);
        assert_eq!(DenseKkt::new(&game(2, 5)).kept, [0, 1]);
    }
}
