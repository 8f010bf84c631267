use varineq_core::ProblemError;
use varineq_expr::{Expr, Graph};

/// Bounded variables, and constraints of which some are complementary to a variable.
///
/// ```
/// use varineq_expr::{Graph, Unary};
/// use varineq_problems::{Model, Relation};
///
/// // A price is positive only if supply, p, meets demand, exp(-p).
/// let mut graph = Graph::default();
/// let price = graph.variable(0);
/// let falling = graph.sum(0.0, [(-1.0, price)]);
/// let demand = graph.unary(Unary::Exp, falling);
/// let rest = graph.sum(0.0, [(-1.0, demand)]);
/// let mut model = Model::new(graph);
/// model.add_variable("price", 0.0, f64::INFINITY, 1.0);
/// model.add_constraint("market", vec![(0, 1.0)], rest, Relation::Complements(0));
/// assert!(model.prepare()?.problem()?.residual(&[0.567143])? < 1e-6);
/// # Ok::<(), varineq_problems::ProblemError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) graph: Graph,
    pub(super) variables: Vec<Variable>,
    pub(super) constraints: Vec<Constraint>,
}

/// What a constraint asks of its expression.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Relation {
    /// It lies between a lower and an upper bound. Equal bounds make an equation.
    Between(f64, f64),
    /// It is at least 0 where this variable is at its lower bound, at most 0 at the upper one, and 0 in between.
    Complements(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub(super) lower: f64,
    pub(super) upper: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub(super) name: String,
    pub(super) bounds: Interval,
    pub(super) start: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Constraint {
    pub(super) name: String,
    pub(super) body: Body,
    pub(super) relation: Relation,
}

/// Multiples of variables, plus any other expression.
#[derive(Clone, Debug)]
pub(super) struct Body {
    pub(super) linear: Vec<(usize, f64)>,
    pub(super) rest: Expr,
}

/// `slope * variable + constant`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) variable: usize,
    pub(super) slope: f64,
    pub(super) constant: f64,
}

impl Model {
    /// A model whose expressions are in this graph. Its variables are numbered in the order in which they are added.
    pub fn new(graph: Graph) -> Self {
        Self { graph, variables: Vec::new(), constraints: Vec::new() }
    }

    /// Adds a variable. The start may lie outside the bounds.
    pub fn add_variable(&mut self, name: impl Into<String>, lower: f64, upper: f64, start: f64) {
        self.variables.push(Variable { name: name.into(), bounds: Interval { lower, upper }, start });
    }

    /// Adds a constraint on the sum of `rest` and the `linear` terms, which are variables with their coefficients.
    pub fn add_constraint(
        &mut self,
        name: impl Into<String>,
        mut linear: Vec<(usize, f64)>,
        rest: Expr,
        relation: Relation,
    ) {
        linear.retain(|term| term.1 != 0.0);
        self.constraints.push(Constraint { name: name.into(), body: Body { linear, rest }, relation });
    }

    /// Whether each variable occurs in some of these expressions.
    pub(super) fn variables_in<'a>(&self, bodies: impl Iterator<Item = &'a Body>) -> Vec<bool> {
        let (mut used, mut rests) = (Vec::new(), Vec::new());
        for body in bodies {
            used.extend(body.linear.iter().filter(|term| term.1 != 0.0).map(|term| term.0));
            rests.push(body.rest);
        }
        let mut is_used = vec![false; self.variables.len()];
        for j in used.into_iter().chain(self.graph.variables_in(&rests)).filter(|&j| j < self.variables.len())
        {
            is_used[j] = true;
        }
        is_used
    }

    pub(super) fn validate(&self) -> Result<(), ProblemError> {
        let count = self.variables.len();
        if count == 0 {
            return Err(ProblemError::invalid("variables", "there are none"));
        }
        let bad_bounds = "has a bound that is NaN, or infinite on the wrong side";
        for Variable { name, bounds, start } in &self.variables {
            let cause = if bounds.is_valid() { "has a start that is not finite" } else { bad_bounds };
            if !(bounds.is_valid() && start.is_finite()) {
                return Err(ProblemError::invalid(name, cause));
            }
        }
        for Constraint { name, body, relation } in &self.constraints {
            let cause = match *relation {
                Relation::Between(lower, upper) if !(Interval { lower, upper }).is_valid() => bad_bounds,
                Relation::Complements(partner) if partner >= count => {
                    "complements a variable that does not exist"
                }
                _ if body.linear.iter().any(|term| term.0 >= count) => "uses a variable that does not exist",
                _ if body.linear.iter().any(|term| !term.1.is_finite()) => {
                    "has a coefficient that is not finite"
                }
                _ => continue,
            };
            return Err(ProblemError::invalid(name, cause));
        }
        Ok(())
    }
}

impl Relation {
    /// The right-hand side, if this is an equation.
    pub(super) fn level(self) -> Option<f64> {
        match self {
            Self::Between(lower, upper) if lower == upper => Some(lower),
            _ => None,
        }
    }
}

impl Interval {
    pub(super) const ALL: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    fn is_valid(self) -> bool {
        self.lower < f64::INFINITY && self.upper > f64::NEG_INFINITY
    }

    pub(super) fn is_point(self) -> bool {
        self.lower == self.upper
    }

    pub(super) fn within(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.min(other.upper) }
    }

    pub(super) fn nearest(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }
}

impl Line {
    /// Where the variable must be for the line to lie in `range`.
    pub(super) fn preimage(self, range: Interval) -> Interval {
        let [a, b] = [range.lower, range.upper].map(|end| (end - self.constant) / self.slope);
        if self.slope > 0.0 { Interval { lower: a, upper: b } } else { Interval { lower: b, upper: a } }
    }
}

impl Body {
    pub(super) fn as_line(&self, graph: &Graph) -> Option<Line> {
        let [(variable, slope)] = self.linear[..] else { return None };
        let constant = graph.as_constant(self.rest).filter(|value| value.is_finite())?;
        Some(Line { variable, slope, constant })
    }

    /// `factor * self + shift`.
    pub(super) fn mapped(&self, graph: &mut Graph, factor: f64, shift: f64) -> Self {
        let linear = self.linear.iter().map(|&(variable, weight)| (variable, factor * weight)).collect();
        Self { linear, rest: graph.sum(shift, [(factor, self.rest)]) }
    }

    pub(super) fn expression(&self, graph: &mut Graph) -> Expr {
        let terms: Vec<_> =
            self.linear.iter().map(|&(variable, weight)| (weight, graph.variable(variable))).collect();
        graph.sum(0.0, terms.into_iter().chain([(1.0, self.rest)]))
    }
}
