//! The policy of a process without a discount, and how long it runs. Each move can add the residual to the error.

use varineq_linalg::{SparseLu, SparseMatrix, vector};

use super::ending::{Ending, Role};
use super::graph::Graph;
use super::{Mdp, Policy};

/// Actions this close, relative to the largest value, are equally good.
const TIE: f64 = 1e-13;
/// A bound on the moves that is above this is worth sharpening.
const MANY_MOVES: f64 = 1e7;
/// Above this relative residual the moves are not counted, which takes a search and perhaps a factorisation.
const FAR: f64 = 1e-6;
/// The steps for which the chance of ending is followed, before a factorisation takes over.
const MAX_STEPS: usize = 256;

impl Mdp {
    /// The error of the values relative to `scale`, given their largest residual.
    pub(super) fn undiscounted_error(&self, ending: &Ending, x: &[f64], residual: f64, scale: f64) -> f64 {
        let relative = residual / scale;
        if let Some(moves) = affordable_moves(ending, x, residual) {
            return relative * moves;
        }
        // Both stand-ins fail any tolerance, and fall with the residual so that progress shows.
        if relative > FAR {
            return 1.0 + relative / f64::EPSILON;
        }
        match self.ending_policy(ending, x, residual).value_error {
            error if error.is_finite() => error / scale,
            _ => 1.0 + relative / f64::EPSILON,
        }
    }

    /// The greedy policy, with ties broken so that it ends. If none does, the error is infinite.
    pub(super) fn ending_policy(&self, ending: &Ending, x: &[f64], residual: f64) -> Policy {
        let (actions, Ending { roles, leaders, .. }) = (self.rewards.columns(), ending);
        let (mut rows, mut best) = (vec![0; x.len()], vec![0.0; x.len()]);
        self.greedy(x, |state, row, value| (rows[state], best[state]) = (row, self.sign * value));
        let mut worths = vec![0.0; roles.len()];
        self.write_worths(x, &mut worths);
        let tie = TIE * vector::max_abs(x);
        let is_good = |row: usize| roles[row] == Role::Circle || worths[row] >= best[row / actions] - tie;
        let ways = Graph::new(&self.transitions).ways_to(|row| roles[row] == Role::Stop, is_good);

        // The first way of a group is the one that leaves it.
        let mut exits = vec![usize::MAX; x.len()];
        for &way in ways.iter().rev() {
            (rows[way / actions], exits[leaders[way / actions]]) = (way, way);
        }
        let value_error = match ways.len() == x.len() {
            true if residual == 0.0 => 0.0,
            true => {
                let exits: Vec<usize> = leaders.iter().map(|&leader| exits[leader]).collect();
                let moves =
                    affordable_moves(ending, x, residual).or_else(|| self.expected_moves(ending, &exits));
                moves.map_or(f64::INFINITY, |moves| residual * moves)
            }
            false => f64::INFINITY,
        };
        let could_circle =
            |row: usize| roles[row] == Role::Circle && best[row / actions] < -value_error - tie;
        Policy {
            actions: rows.iter().map(|row| row % actions).collect(),
            value_error,
            better_never_ending: (0..roles.len()).find(|&row| could_circle(row)).map(|row| row / actions),
        }
    }

    /// A bound on the expected steps from any state, if each state moves by its row in `rows`.
    fn expected_moves(&self, ending: &Ending, rows: &[usize]) -> Option<f64> {
        let n = rows.len();
        let moving = (0..n).filter(|&state| ending.roles[rows[state]] == Role::Move);
        let mut entries: Vec<_> = moving
            .flat_map(|state| {
                self.transitions.row(rows[state]).entries().map(move |(next, p)| (state, next, p))
            })
            .filter(|entry| entry.2 > 0.0)
            .collect();
        let chain = SparseMatrix::from_triplets(n, n, &entries).ok()?;

        // If k steps end it with a chance of c from anywhere, it takes k / c at most. That settles soon in a chain that
        // mixes well, which is the kind whose factors fill up.
        let (mut running, mut next, mut earlier) = (vec![1.0; n], vec![0.0; n], f64::INFINITY);
        for step in 1..=MAX_STEPS {
            chain.apply(&running, &mut next);
            std::mem::swap(&mut running, &mut next);
            let chance = 1.0 - vector::max_abs(&running);
            if step.is_power_of_two() && chance > 1e-10 {
                let bound = step as f64 / chance;
                if earlier < 1.5 * bound {
                    return Some(bound.min(earlier));
                }
                earlier = bound;
            }
        }

        entries.iter_mut().for_each(|entry| entry.2 = -entry.2);
        entries.extend((0..n).map(|state| (state, state, 1.0)));
        let (mut factors, mut moves) = (SparseLu::default(), vec![1.0; n]);
        factors.factorise(&SparseMatrix::from_triplets(n, n, &entries).ok()?).ok()?;
        factors.solve(&mut moves);
        moves.iter().all(|&moves| moves > 0.5).then(|| vector::max_abs(&moves))
    }
}

/// Where every move loses, a good policy can afford only so many.
fn affordable_moves(ending: &Ending, x: &[f64], residual: f64) -> Option<f64> {
    let moves = 1.0 + (vector::max_abs(x) + residual) / (ending.least_loss - residual);
    (ending.least_loss > 2.0 * residual && moves <= MANY_MOVES).then_some(moves)
}
