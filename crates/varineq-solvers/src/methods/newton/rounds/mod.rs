//! Semismooth Newton rounds on a linearised problem with a separable prox.
//!
//! They factorise only the entries that are free, which for a dense Jacobian or one of low rank is far less than the KKT
//! engine would.

mod gram;
mod linear;

use varineq_core::Jacobian;
use varineq_linalg::{DenseMatrix, Matrix, fuse, vector};
use varineq_prox::Separable;

pub(super) use self::gram::Gram;
use self::linear::LinearSolver;
use super::linearisation::Linearisation;
use crate::{Oracle, Point, Stop};

const MAX_ROUNDS: usize = 15;
/// The share of its first residual that the model is solved to.
const ACCURACY: f64 = 1e-3;
/// Coordinate sweeps before each Newton round. They cost far less than its factorisation, and settle the active set.
const SWEEPS: usize = 10;
/// Relative changes of the penalty below this are rounding error.
const ROUNDING: f64 = 1e-14;
/// By then a step of the line search is below a billionth.
const MAX_HALVINGS: i32 = 30;
/// A step that is halved so often is stuck at kinks, which are then taken one at a time, up to so many.
const STUCK_HALVINGS: i32 = 8;
const MAX_KINKS: usize = 20;

pub(super) struct Rounds<'a> {
    separable: &'a Separable,
    base: &'a Point,
    jacobian: &'a Jacobian,
    damping: &'a [f64],
    /// The inverse of the diagonal, as the metric of the prox.
    steps: Vec<f64>,
    /// J, if it is dense and symmetric. The model is then a minimisation, whose value keeps the rounds from cycling.
    hessian: Option<&'a DenseMatrix>,
}

impl<'a> Rounds<'a> {
    pub(super) fn new(separable: &'a Separable, linear: &Linearisation<'a>) -> Self {
        let &Linearisation { base, jacobian, weights, damping } = linear;
        let hessian = match jacobian {
            Jacobian::Matrix(matrix @ Matrix::Dense(dense)) if matrix.is_symmetric() => Some(dense),
            _ => None,
        };
        let diagonal = hessian.map_or_else(Vec::new, |_| jacobian.diagonal());
        let hessian = hessian.filter(|_| !separable.is_free() && diagonal.iter().all(|&entry| entry >= 0.0));
        let slopes = if hessian.is_some() { &diagonal } else { weights };
        let mut steps = vec![0.0; slopes.len()];
        fuse([slopes, damping], [&mut steps], |[slope, damping], _| ([1.0 / (slope + damping.abs())], []));
        Self { separable, base, jacobian, damping, steps, hessian }
    }

    /// A feasible approximate solution, if one is found with at most the share `usable` of the first residual.
    pub(super) fn solve(&self, oracle: &mut Oracle<'_>, usable: f64) -> Result<Option<Vec<f64>>, Stop> {
        let (mut best, mut solver) = (self.base.x.clone(), LinearSolver::new(oracle.deadline()));
        let mut u = self.base.clone();
        let [mut direction, mut added] = [(); 2].map(|()| vec![0.0; u.x.len()]);
        let first = self.linearise(&u, &mut direction, &mut added);
        let mut least = f64::INFINITY;
        for round in 0..=MAX_ROUNDS {
            oracle.checkpoint()?;
            oracle.count_prox();
            (0..SWEEPS).for_each(|_| self.sweep(&mut u));
            let residual = self.linearise(&u, &mut direction, &mut added);
            if round > 0 && (residual < least || self.hessian.is_some()) {
                least = residual;
                best.copy_from_slice(&u.x);
            }
            if least <= ACCURACY * first
                || round == MAX_ROUNDS
                || !solver.solve(self.jacobian, &self.steps, &added, &mut direction)
            {
                break;
            }
            u = self.search(&mut solver, u, &direction);
        }
        oracle.checkpoint()?;
        self.separable.clamp(&mut best);
        let has_descended = self.hessian.is_some() && least.is_finite();
        Ok(((has_descended || least <= usable * first) && vector::all_finite(&best)).then_some(best))
    }

    /// The Newton equation at u, as `(J + diag(added)) d = rhs`, and the residual of u.
    ///
    /// Where the prox is flat, `added` is infinite and `rhs` holds d itself.
    fn linearise(&self, u: &Point, rhs: &mut [f64], added: &mut [f64]) -> f64 {
        self.separable.linearise(&u.x, &u.value, &self.steps, rhs, added);
        let [square] = fuse([&self.steps, self.damping], [rhs, added], |[step, damping], [gap, slope]| {
            let curvature = 1.0 / (slope * step);
            let rhs = if slope == 0.0 { -gap } else { -gap * curvature };
            ([rhs, damping + (1.0 - slope) * curvature], [gap * gap / step])
        });
        square.sqrt()
    }

    fn moved(&self, from: &Point, length: f64, direction: &[f64], change: &[f64]) -> Point {
        let mut to = from.clone();
        vector::add_scaled(&mut to.x, length, direction);
        vector::add_scaled(&mut to.value, length, change);
        to
    }

    /// How the model's value changes along a direction.
    fn change(&self, direction: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; direction.len()];
        self.jacobian.apply(direction, &mut change);
        fuse([self.damping, direction], [&mut change], |[damping, d], [sum]| ([sum + damping * d], []));
        change
    }

    fn search(&self, solver: &mut LinearSolver, mut u: Point, direction: &[f64]) -> Point {
        let change = self.change(direction);
        if self.hessian.is_none() {
            fuse([direction, &change], [&mut u.x, &mut u.value], |[d, change], [x, f]| {
                ([x + d, f + change], [])
            });
            return u;
        }
        for halvings in 0..MAX_HALVINGS {
            let mut candidate = self.moved(&u, 0.5f64.powi(halvings), direction, &change);
            self.sweep(&mut candidate);
            if self.increase(&u, &candidate) <= 0.0 {
                return if halvings < STUCK_HALVINGS {
                    candidate
                } else {
                    self.follow_kinks(solver, candidate)
                };
            }
        }
        self.follow_kinks(solver, u)
    }

    /// Goes along Newton's direction to the first kink, holds that entry there, and solves again for the others.
    ///
    /// Where columns are nearly parallel, a sweep frees entries that the direction at once takes back through 0.
    fn follow_kinks(&self, solver: &mut LinearSolver, from: Point) -> Point {
        let mut u = from.clone();
        let [mut rhs, mut added] = [(); 2].map(|()| vec![0.0; u.x.len()]);
        self.linearise(&u, &mut rhs, &mut added);
        for _ in 0..MAX_KINKS {
            let mut direction = rhs.clone();
            if !solver.solve(self.jacobian, &self.steps, &added, &mut direction) {
                break;
            }
            let (mut length, mut first) = (1.0, None);
            for i in (0..added.len()).filter(|&i| added[i].is_finite()) {
                let (lower, upper) = self.separable.bounds(i);
                for kink in [lower, upper].into_iter().chain((!self.separable.is_box()).then_some(0.0)) {
                    let share = (kink - u.x[i]) / direction[i];
                    if share > 0.0 && share < length {
                        (length, first) = (share, Some((i, kink)));
                    }
                }
            }
            u = self.moved(&u, length, &direction, &self.change(&direction));
            let Some((i, kink)) = first else { break };
            vector::scale(&mut rhs, 1.0 - length);
            (u.x[i], rhs[i], added[i]) = (kink, 0.0, f64::INFINITY);
        }
        self.sweep(&mut u);
        if self.increase(&from, &u) <= 0.0 { u } else { from }
    }

    /// How much the model's objective grows between two feasible points, less what rounding can explain.
    fn increase(&self, from: &Point, to: &Point) -> f64 {
        let [smooth] = fuse([&from.x, &from.value, &to.x, &to.value], [], |[x, f, y, g], []| {
            ([], [(y - x) * (f + g) / 2.0])
        });
        smooth + self.separable.penalty(&to.x) - (1.0 + ROUNDING) * self.separable.penalty(&from.x)
    }

    /// One round of exact coordinate descent, if the model is a minimisation.
    fn sweep(&self, Point { x, value }: &mut Point) {
        let Some(hessian) = self.hessian else { return };
        for (i, &step) in self.steps.iter().enumerate() {
            let image = self.separable.entry(i, x[i] - step * value[i], step).0;
            let change = image - std::mem::replace(&mut x[i], image);
            if change != 0.0 {
                vector::add_scaled(value, change, hessian.row(i));
                value[i] += self.damping[i] * change;
            }
        }
    }
}
