//! Column generation, which the driver puts around any method where a problem's set has too many vertices to list.
//!
//! A step is one round. The method solves the problem on the columns at hand, roughly. Pricing then measures the gap at
//! that point, and brings in each block's cheapest column.

mod restricted;

use std::sync::Arc;

use varineq_core::{ColumnSet, Columns, Gap, Generator, Problem, Set};

pub(crate) use self::restricted::Restricted;
use crate::methods::{Anderson, Sweep};
use crate::settings::Settings;
use crate::workspace::Workspace;
use crate::{Iterate, Method, Oracle, Run, State, Stop};

/// A round ends at this share of the gap that it began with. Beyond that, the missing columns hold the gap up.
const ROUND_SHARE: f64 = 0.01;
/// The last round aims at this share of the tolerance.
const LAST_SHARE: f64 = 0.3;
/// Unused columns go once the gap has fallen to this share of what it was when they last did.
const ENOUGH_FALL: f64 = 0.9;
/// A method's turn also ends after so many steps that have not halved the gap. They double after each round that misses its aim.
const LEAST_PATIENCE: u64 = 100;
const MOST_PATIENCE: u64 = 3200;
/// The steps between two looks at a method that does not have F at its iterate.
const LOOK_SPACING: u64 = 10;

pub(crate) struct Generation {
    /// What a round tries, in order, until one of them has met its aim.
    methods: Vec<Arc<dyn Method>>,
    columns: Arc<dyn ColumnSet>,
    /// F and the gap at the point of those columns.
    value: Vec<f64>,
    gap: Gap,
    gap_at_last_drop: f64,
    patience: u64,
}

/// The best weights that a round has found.
struct Incumbent {
    weights: Vec<f64>,
    excess: f64,
}

impl Generation {
    pub(crate) fn start(
        oracle: &mut Oracle<'_>,
        generator: &dyn Generator,
        method: &Arc<dyn Method>,
        start: &[f64],
    ) -> Result<Box<dyn State>, Stop> {
        let methods: Vec<Arc<dyn Method>> = match method.name() {
            "auto" => vec![Arc::new(Sweep::default()), Arc::new(Anderson::default())],
            _ => vec![method.clone()],
        };
        oracle.set_method(methods[0].name());
        // A method that lacks a step says so now, and not in the first round.
        let trivial = Problem::new(1, |_: &[f64], _: &mut [f64]| {}, Set::Simplex { total: 1.0 })?;
        Run::inner(inner_oracle(oracle, &trivial, &[1.0]), &*methods[0], &[1.0])?;
        let mut value = vec![0.0; start.len()];
        oracle.evaluate(start, &mut value)?;
        let first = generator.first_columns(&value, &oracle.workspace.columns, oracle.deadline())?;
        let (columns, gap) = measure(oracle, first, &mut value)?;
        Ok(Box::new(Self {
            methods,
            columns,
            value,
            gap,
            gap_at_last_drop: f64::INFINITY,
            patience: LEAST_PATIENCE,
        }))
    }
}

impl State for Generation {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let restricted = Restricted::new(oracle.problem(), &*self.columns, oracle.deadline())?;
        let share = ROUND_SHARE.max(LAST_SHARE * oracle.record.target() / self.gap.relative);
        let aim = share * self.gap.excess;
        let mut best = Incumbent { weights: restricted.start().to_vec(), excess: f64::INFINITY };
        for method in &self.methods {
            if best.excess > aim && !best.weights.is_empty() {
                take_turn(oracle, method, &restricted, aim, self.patience, &mut best)?;
            }
        }
        if best.excess > aim {
            self.patience = MOST_PATIENCE.min(2 * self.patience);
        }
        // Without a potential, rounds can go in circles if they drop columns while the gap does not fall.
        let keeps_unused = self.gap.relative > ENOUGH_FALL * self.gap_at_last_drop;
        if !keeps_unused {
            self.gap_at_last_drop = self.gap.relative;
        }
        let next =
            self.columns.reweighted(&restricted.share_out(&best.weights), keeps_unused, oracle.deadline())?;
        (self.columns, self.gap) = measure(oracle, next, &mut self.value)?;
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate { value: Some(&self.value), ..Iterate::new(self.columns.x(), 1.0) }
    }

    fn has_average(&self) -> bool {
        false
    }
}

/// Writes F at the point of the columns, prices them there, and has the point judged.
fn measure(
    oracle: &mut Oracle<'_>,
    mut columns: Box<dyn ColumnSet>,
    value: &mut [f64],
) -> Result<(Arc<dyn ColumnSet>, Gap), Stop> {
    oracle.evaluate(columns.x(), value)?;
    let gap = columns.price(value, oracle.deadline())?;
    let columns: Arc<dyn ColumnSet> = columns.into();
    oracle.judge_gap(columns.x(), value, gap.relative, Columns::new(columns.clone()))?;
    Ok((columns, gap))
}

/// Runs a method from the best weights until their excess cost is at most `aim`, or the method gains no more.
fn take_turn(
    oracle: &mut Oracle<'_>,
    method: &Arc<dyn Method>,
    restricted: &Restricted<'_>,
    aim: f64,
    patience: u64,
    best: &mut Incumbent,
) -> Result<(), Stop> {
    if oracle.method() != method.name() {
        oracle.set_method(method.name());
    }
    let problem = restricted.problem()?;
    let mut inner = inner_oracle(oracle, &problem, &best.weights);
    inner.restricted = Some(restricted);
    let mut run = Run::inner(inner, &**method, &best.weights)?;
    let (mut mark, mut last_halving) = (f64::INFINITY, 0);
    for step in 1.. {
        let has_ended = run.step().is_some();
        if (has_ended || step % LOOK_SPACING == 0 || run.progress().iterate.value.is_some())
            && let Some((weights, costs)) = run.look()
        {
            let excess = restricted.excess(weights, costs);
            if excess < best.excess {
                best.excess = excess;
                best.weights.copy_from_slice(weights);
            }
            if excess < 0.5 * mark {
                (mark, last_halving) = (excess, step);
            }
        }
        if has_ended || best.excess <= aim || step - last_halving >= patience.max(last_halving) {
            tracing::debug!(step, columns = best.weights.len(), share = best.excess / aim, "round");
            break;
        }
    }
    run.hand_back(oracle)
}

/// An oracle with what is left of the outer one's limits, and no tolerance to meet.
fn inner_oracle<'a>(outer: &Oracle<'_>, problem: &'a Problem<'a>, start: &[f64]) -> Oracle<'a> {
    let settings = Settings {
        tolerance: Some(0.0),
        max_evaluations: outer.settings().max_evaluations - outer.evaluations(),
        patience: u64::MAX,
        deadline: outer.deadline().clone(),
        value_and_multipliers: true,
        ..Settings::default()
    };
    Oracle::new(problem, settings, Workspace::default(), start)
}
