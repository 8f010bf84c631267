//! Anderson acceleration around sweeps, for an F that gives one block at a time.
//!
//! The steps come from the Jacobian and then stay, since extrapolation needs the same map each time.

use varineq_core::{Jacobian, Matrix};
use varineq_linalg::{fuse, vector};

use super::blocks::Blocks;
use crate::methods::anderson::{Anderson, History};
use crate::scales::block_steps;
use crate::{Iterate, Oracle, SolveError, State, Stop};

/// Until extrapolation fails, a block's step is this many times the inverse of its slope.
const OVER_RELAXATION: f64 = 1.5;
/// The sweeps between two extrapolations, and the past moves that one combines.
const SWEEPS: usize = 2;
const MEMORY: usize = 10;
/// Extrapolation has failed after so many steps without a shorter move, or at a move this many times the shortest.
const PATIENCE: usize = 20;
const BLOW_UP: f64 = 100.0;
/// The plain steps after its first failure.
const FIRST_PAUSE: usize = 5;

pub(crate) struct Accelerated {
    blocks: Blocks,
    steps: Vec<f64>,
    relaxation: f64,
    /// For each entry, what makes its move comparable with those of other blocks.
    weights: Vec<f64>,
    history: History,
    /// Where the next sweeps begin, where the last ones ended, and the weighted move that they made.
    from: Vec<f64>,
    x: Vec<f64>,
    moved: Vec<f64>,
    /// The end of the shortest move since the history was cleared, its length, and the steps since.
    best: Vec<f64>,
    least_move: f64,
    idle: usize,
    /// The steps to take before extrapolating again, and how many those are after the next failure.
    plain_steps: usize,
    next_pause: usize,
}

impl Accelerated {
    /// There is none unless F gives its blocks singly, and has a Jacobian that is a plain matrix.
    pub(crate) fn start(oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Option<Self>, Stop> {
        let (operator, n) = (oracle.problem().operator(), start.len());
        if !operator.evaluate_block(start, 0..0, &mut []) {
            return Ok(None);
        }
        let (mut point, blocks) = (oracle.first_point(start)?, Blocks::new(oracle)?);
        let ranges = || (0..blocks.len()).map(|block| blocks.range(block));
        if !ranges().all(|range| operator.evaluate_block(&point.x, range.clone(), &mut point.value[range])) {
            return Ok(None);
        }
        let steps_of = |matrix: &Matrix| block_steps(matrix, ranges());
        let steps = match operator.affine() {
            Some(affine) => steps_of(affine.matrix()),
            None => match operator.jacobian(&point.x) {
                Some(Jacobian::Matrix(matrix)) if [matrix.rows(), matrix.columns()] == [n; 2] => {
                    steps_of(&matrix)
                }
                _ => return Ok(None),
            },
        };
        let weights =
            ranges().zip(&steps).flat_map(|(range, step)| range.map(|_| step.sqrt().recip())).collect();
        let memory = Anderson::default().memory_for(n)?.min(MEMORY).min(n);
        Ok(Some(Self {
            blocks,
            steps,
            relaxation: OVER_RELAXATION,
            weights,
            history: History::new(memory, n).map_err(SolveError::TooLarge)?,
            from: point.x.clone(),
            best: point.x.clone(),
            x: point.x,
            moved: point.value,
            least_move: f64::INFINITY,
            idle: 0,
            plain_steps: 0,
            next_pause: FIRST_PAUSE,
        }))
    }

    fn sweep(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        oracle.charge_evaluation()?;
        oracle.count_prox();
        let operator = oracle.problem().operator();
        for (block, step) in self.steps.iter().enumerate() {
            let (range, step) = (self.blocks.range(block), self.relaxation * step);
            let shifted = &mut self.moved[range.clone()];
            if !operator.evaluate_block(&self.x, range.clone(), shifted) {
                return Err(Stop::Domain);
            }
            let x = &mut self.x[range];
            shifted.iter_mut().zip(&*x).for_each(|(value, x)| *value = x - step * *value);
            if !shifted.iter().all(|entry| entry.is_finite()) {
                return Err(Stop::Domain);
            }
            self.blocks.prox(block, shifted, step, x)?;
        }
        Ok(())
    }

    /// Goes back to the best point, for plain sweeps. Each failure makes those longer, so they prevail in the end.
    fn retreat(&mut self) {
        self.history.clear(MEMORY);
        self.from.copy_from_slice(&self.best);
        (self.least_move, self.idle, self.relaxation) = (f64::INFINITY, 0, 1.0);
        (self.plain_steps, self.next_pause) = (self.next_pause, self.next_pause.saturating_mul(2));
    }
}

impl State for Accelerated {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        self.x.copy_from_slice(&self.from);
        (0..SWEEPS).try_for_each(|_| self.sweep(oracle))?;
        fuse([&self.x, &self.from, &self.weights], [&mut self.moved], |[x, from, weight], _| {
            ([weight * (x - from)], [])
        });
        self.from.copy_from_slice(&self.x);
        if self.plain_steps > 0 {
            self.plain_steps -= 1;
            return Ok(());
        }
        let length = vector::norm(&self.moved);
        self.idle += 1;
        if length < self.least_move {
            self.best.copy_from_slice(&self.x);
            (self.least_move, self.idle) = (length, 0);
        }
        if self.idle > PATIENCE || length > BLOW_UP * self.least_move {
            self.retreat();
            return Ok(());
        }
        // The history weighs the points against the moves, so both must be in the same units.
        fuse([&self.weights], [&mut self.from], |[weight], [x]| ([weight * x], []));
        self.history.push(&self.from, &self.moved);
        if self.history.fit(&self.moved).is_some() {
            self.history.correct(&mut self.from);
        }
        fuse([&self.weights], [&mut self.from], |[weight], [x]| ([x / weight], []));
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.x, 1.0).with_fast(self.plain_steps == 0)
    }

    fn has_average(&self) -> bool {
        false
    }
}
