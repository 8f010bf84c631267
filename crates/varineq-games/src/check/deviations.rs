//! What each player could gain at a point that meets the optimality conditions.
//!
//! Second derivatives clear most players. The others are tried along each doubtful direction, and only a cost that really
//! falls, at a point that the player may choose, counts against the equilibrium.

use varineq_core::Deadline;
use varineq_linalg::vector;

use super::Shares;
use super::curvature::{Curvature, Finding};
use super::descent::{Doubt, Probe, Reply};
use super::linearisation::{Linearisation, Slopes, Standing};
use super::own_block::{OwnBlock, Scope};
use super::replies::Replies;
use crate::error::Result;

/// Newton's method stops short of an inflection, where the curvature is still positive. So that is also tested to both
/// sides, at this share of each variable, or at this multiple of the player's next step.
const SIDE_SHARE: f64 = 1e-3;
const SIDE_STEPS: f64 = 4.0;
/// The directions that are tried for a doubtful player, since a bound may block some.
const DIRECTIONS: usize = 4;

pub(crate) struct Deviations {
    pub(crate) gains: Vec<f64>,
    /// The players who can do better, with their replies, the one who gains most first.
    replies: Vec<(usize, Reply)>,
}

impl Deviations {
    /// The players who can do better, the one who gains most first.
    pub(crate) fn gainers(&self) -> impl Iterator<Item = usize> {
        self.replies.iter().map(|reply| reply.0)
    }

    pub(crate) fn is_equilibrium(&self) -> bool {
        self.replies.is_empty()
    }

    fn bounded_replies(&self) -> impl Iterator<Item = &Reply> {
        self.replies.iter().map(|reply| &reply.1).filter(|reply| reply.gain.is_finite())
    }

    /// Whether some player has a better reply to move to, and does not gain without limit.
    pub(crate) fn can_move(&self) -> bool {
        self.bounded_replies().next().is_some()
    }

    /// Moves the players to their replies. If all move, they may land on the same kind of point again. So after the first
    /// time, only about half of them do.
    pub(crate) fn apply(&self, point: &mut [f64], earlier_moves: usize) {
        let mut shares = Shares::new(earlier_moves);
        for (rank, reply) in self.bounded_replies().enumerate() {
            if rank == 0 || earlier_moves == 0 || shares.next() > 0.0 {
                reply.apply(point);
            }
        }
    }
}

impl Linearisation {
    pub(super) fn deviations(&self, deadline: &Deadline) -> Result<Deviations> {
        let (players, steps) = (self.conditions.players.len(), vec![0.0; self.bounds.len()]);
        let mut screen =
            Screen { at: self, deadline, shares: Shares::new(0), steps, doubts: vec![None; players] };
        let mut gains =
            (0..players).map(|player| screen.estimate_gain(player)).collect::<Result<Vec<_>>>()?;
        screen.look_to_both_sides()?;

        // Slopes show only the formulas that hold at the point. A step may lead to others.
        let is_piecewise =
            self.conditions.has_choices || self.conditions.layout.kinks.clone().any(|k| !self.is_held(k));
        let mut better = Vec::new();
        if is_piecewise || screen.doubts.iter().any(Option::is_some) {
            let replies = Replies::new(&self.conditions, &self.bounds)?.at(&self.point);
            for (player, doubt) in
                screen.doubts.into_iter().enumerate().filter(|(_, doubt)| is_piecewise || doubt.is_some())
            {
                let probe = self.probe(player, doubt.unwrap_or_default(), is_piecewise, gains[player]);
                if let Some(reply) =
                    replies.of(player, &self.point, &self.sizes)?.improve(&probe, deadline)?
                {
                    gains[player] = reply.gain;
                    better.push((player, reply));
                }
            }
        }
        better.sort_by(|a, b| b.1.gain.total_cmp(&a.1.gain));
        Ok(Deviations { gains, replies: better })
    }

    fn probe(&self, player: usize, doubt: Doubt, tries_axes: bool, known_gain: f64) -> Probe {
        let own = &self.conditions.players[player].variables;
        let residual = |&j: &usize| if self.is_held(j) { 0.0 } else { self.slopes.values[j].abs() };
        let scale = own.iter().map(|&j| self.row_sizes[j] * self.sizes[j]).fold(0.0, f64::max);
        let residuals = own.iter().map(residual).collect();
        Probe { doubt, tries_axes, residuals, known_gain, blur: self.blur(), scale }
    }
}

struct Screen<'a> {
    at: &'a Linearisation,
    deadline: &'a Deadline,
    shares: Shares,
    /// The next step of each variable, in its player's own Newton method.
    steps: Vec<f64>,
    doubts: Vec<Option<Doubt>>,
}

impl Screen<'_> {
    /// What the player would gain by using up the slack in its own bounds and constraints, and by Newton's step.
    fn estimate_gain(&mut self, player: usize) -> Result<f64> {
        let (at, values, own) = (self.at, &self.at.slopes.values, &self.at.conditions.players[player]);
        let mut gain: f64 = own.multipliers.iter().map(|&k| (at.point[k] * values[k]).abs()).sum();
        for &j in &own.variables {
            if let Standing::Held { side } = at.standings[j] {
                gain += (values[j] * (at.point[j] - at.bounds[j][side])).abs();
            }
        }
        if let Some(mut curvature) = self.examine(player, &at.slopes)? {
            let gradient: Vec<_> =
                curvature.block.variables.iter().map(|&j| values[j] * at.sizes[j]).collect();
            if let Finding::Solution(step) = curvature.step(&gradient) {
                for (&j, step) in curvature.block.variables.iter().zip(&step) {
                    self.steps[j] = step * at.sizes[j];
                }
                gain += vector::dot(&gradient, &step).abs() / 2.0;
            }
        }
        Ok(gain)
    }

    /// Notes any doubt, and returns the curvature if it is positive.
    fn examine(&mut self, player: usize, slopes: &Slopes) -> Result<Option<Curvature>> {
        self.deadline.check()?;
        let block = OwnBlock::new(self.at, slopes, player, Scope::KinksOnly);
        if block.across_ridge.is_none() {
            if block.is_linear() {
                return Ok(None);
            }
            let mut curvature = Curvature::new(block, self.deadline)?;
            if self.doubtful_direction(&mut curvature).is_none() {
                return Ok(Some(curvature));
            }
        }
        let mut curvature =
            Curvature::new(OwnBlock::new(self.at, slopes, player, Scope::AllConstraints), self.deadline)?;
        let mut directions = Vec::from_iter(curvature.block.across_ridge.clone());
        let tries = DIRECTIONS.min(curvature.block.variables.len().pow(2));
        directions.extend(std::iter::from_fn(|| self.doubtful_direction(&mut curvature)).take(tries));
        if directions.is_empty() {
            return Ok(Some(curvature));
        }
        self.doubts[player] = Some(self.doubt(player, curvature.block, directions));
        Ok(None)
    }

    fn doubtful_direction(&mut self, curvature: &mut Curvature) -> Option<Vec<f64>> {
        match curvature.solve(self.shares.vector(curvature.block.variables.len())) {
            Finding::Doubtful(direction) => Some(direction),
            Finding::Solution(_) => None,
        }
    }

    fn doubt(&self, player: usize, block: OwnBlock, directions: Vec<Vec<f64>>) -> Doubt {
        let in_units = |direction: &Vec<f64>| {
            let largest = vector::max_abs(direction);
            let entry = |j: &usize| match block.variables.binary_search(j) {
                Ok(place) => direction[place] / largest * self.at.sizes[*j],
                Err(_) => 0.0,
            };
            self.at.conditions.players[player].variables.iter().map(entry).collect()
        };
        Doubt { directions: directions.iter().map(in_units).collect(), binding: block.binding }
    }

    fn look_to_both_sides(&mut self) -> Result<()> {
        let (at, conditions) = (self.at, &self.at.conditions);
        if conditions.players.is_empty() || conditions.functions.is_affine() {
            return Ok(());
        }
        let signs = self.shares.vector(conditions.layout.variables);
        for side in [1.0, -1.0] {
            let mut point = at.point.clone();
            for (j, sign) in signs.iter().enumerate().filter(|&(j, _)| conditions.owners[j].is_some()) {
                let (x, [lower, upper]) = (point[j], at.bounds[j]);
                let length = (SIDE_SHARE * x.abs()).max(SIDE_STEPS * self.steps[j].abs());
                point[j] += (side * length.copysign(*sign))
                    .clamp((lower - x).min(0.0) / 2.0, (upper - x).max(0.0) / 2.0);
            }
            conditions.settle_totals(&mut point);
            let slopes = Slopes::at(conditions, &point);
            for player in 0..conditions.players.len() {
                if self.doubts[player].is_none() {
                    self.examine(player, &slopes)?;
                }
            }
        }
        Ok(())
    }
}
