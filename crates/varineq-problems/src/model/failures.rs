//! What fails at a point of a model, by the model's own names.

use varineq_expr::Fault;

use super::prepared::PreparedModel;
use super::statement::Interval;

/// An unknown is at a bound once it has come this share of the way from its start, or of the bound itself.
const AT_BOUND: f64 = 1e-6;

/// By how much a constraint fails at a point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Violation<'a> {
    /// The constraint's name.
    pub constraint: &'a str,
    /// The variable that it is paired with, if any.
    pub variable: Option<&'a str>,
    /// The size of its residual.
    pub amount: f64,
    /// Whether it is a plain equation of a model that has more of those than variables for them.
    pub is_surplus: bool,
}

/// A plain inequality or a bound that is in the way of a solution. Neither exerts a force.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Obstacle<'a> {
    /// The name of an inequality that is broken, or that holds a variable back.
    Inequality(&'a str),
    /// The name of a variable that its own bound holds back.
    Bound(&'a str),
}

impl PreparedModel {
    /// The first variable whose bounds leave it no value.
    pub fn crossed_bounds(&self) -> Option<&str> {
        let unknown = self.unknowns.iter().find(|unknown| unknown.bounds.lower > unknown.bounds.upper)?;
        Some(&self.variables[unknown.variable].name)
    }

    /// Whether there are plain equations beside any pairs.
    #[doc(hidden)]
    pub fn has_equations(&self) -> bool {
        self.partners.contains(&None)
    }

    /// How many more plain equations there are than variables for them.
    #[doc(hidden)]
    pub fn surplus_equations(&self) -> usize {
        let constant = self.inequalities.iter().filter(|condition| condition.range.is_point());
        self.partners.len() - self.unknowns.len() + constant.count()
    }

    /// The constraints that fail at x, the worst first. Undefined ones are left out.
    pub fn violations(&self, x: &[f64]) -> Vec<Violation<'_>> {
        let mut violations = Vec::new();
        for (i, value) in self.rows.values(x).into_iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let (Some(row), partner) = (self.sources[i], self.partners[i]) else { continue };
            violations.push(Violation {
                constraint: &self.row_names[row],
                variable: partner.map(|partner| self.name_of(partner.unknown)),
                amount: partner.map_or(value, |partner| partner.gap(x[partner.unknown], value)).abs(),
                is_surplus: partner.is_none() && self.surplus_equations() > 0,
            });
        }
        for (inequality, amount) in self.inequalities.iter().zip(self.shortfalls(x)) {
            let constraint = &self.row_names[inequality.row];
            violations.push(Violation {
                constraint,
                variable: None,
                amount,
                is_surplus: inequality.range.is_point(),
            });
        }
        violations.retain(|violation| violation.amount > 0.0);
        violations.sort_by(|a, b| b.amount.total_cmp(&a.amount));
        violations
    }

    /// What may be in the way at a point that is not a solution, the inequalities first.
    #[doc(hidden)]
    pub fn obstacles(&self, x: &[f64]) -> Vec<Obstacle<'_>> {
        let mut obstacles = Vec::new();
        for (condition, amount) in self.inequalities.iter().zip(self.shortfalls(x)) {
            if amount > 0.0 && !condition.range.is_point() {
                obstacles.push(Obstacle::Inequality(&self.row_names[condition.row]));
            }
        }
        for (j, bound) in self.held_back(x) {
            let limit = self.limits.iter().find(|limit| {
                limit.variable == self.unknowns[j].variable
                    && [limit.bounds.lower, limit.bounds.upper].contains(&bound)
            });
            obstacles.push(match limit {
                Some(limit) => Obstacle::Inequality(&self.row_names[limit.row]),
                None => Obstacle::Bound(self.name_of(j)),
            });
        }
        obstacles.sort_by_key(|obstacle| matches!(obstacle, Obstacle::Bound(_)));
        obstacles
    }

    /// The unknowns that are at a bound without a force, and that the rows would take past it, each with that bound.
    fn held_back(&self, x: &[f64]) -> Vec<(usize, f64)> {
        let (values, Some(slopes)) = (self.rows.values(x), self.rows.slopes(x)) else { return Vec::new() };
        let errors: Vec<f64> = (values.iter().zip(self.rows.magnitudes(x)).zip(&self.partners))
            .map(|((&value, size), partner)| match partner {
                None if value.abs() > AT_BOUND * size => value / size / size,
                _ => 0.0,
            })
            .collect();
        // An unknown follows its own force if it has one, and otherwise the slope of the equations' squared errors.
        let mut forces = vec![0.0; x.len()];
        slopes.apply_transpose(&errors, &mut forces);
        let mut own_stops = vec![Interval::ALL; x.len()];
        for (partner, value) in self.partners.iter().zip(values) {
            if let Some(partner) = *partner {
                (forces[partner.unknown], own_stops[partner.unknown]) =
                    (value, Interval { lower: partner.lower, upper: partner.upper });
            }
        }
        let held = |j: usize| {
            let (bounds, stops) = (self.unknowns[j].bounds, own_stops[j]);
            let (bound, stop) =
                if forces[j] > 0.0 { (bounds.lower, stops.lower) } else { (bounds.upper, stops.upper) };
            let is_there = (x[j] - bound).abs() <= AT_BOUND * bound.abs().max((self.start[j] - bound).abs());
            (forces[j].abs() > 0.0 && bound != stop && is_there).then_some((j, bound))
        };
        (0..x.len()).filter_map(held).collect()
    }

    /// A constraint that is undefined at x or, failing that, was so at the last point that had one, with the operation.
    pub fn fault(&self, x: &[f64]) -> Option<(&str, Fault)> {
        let fault = self.rows.fault_at(x).or_else(|| self.rows.last_fault())?;
        Some((&self.row_names[self.sources[fault.output()]?], fault))
    }

    fn name_of(&self, unknown: usize) -> &str {
        &self.variables[self.unknowns[unknown].variable].name
    }
}
