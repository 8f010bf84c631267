//! Any built-in term as rows, bounds and cones, with extra variables for its penalties.

use std::ops::Range;
use std::sync::Arc;

use varineq_linalg::Matrix;

use crate::parts::Parts;
use crate::shape::{MappedCone, Shape};
use crate::{Penalty, Polyhedral, Set, Term};

const INFINITY: f64 = f64::INFINITY;

/// A term in the form that Newton's method takes: a polyhedron, cones on some of its rows, and a separable cost.
///
/// The variables are x, followed by any that the penalties and L1 balls need. The cost is least over those where it
/// equals the penalty.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conic {
    /// The rows and bounds. Those of the description come first, as in its [`Polyhedral`] form.
    pub polyhedron: Polyhedral,
    /// How many rows the description has itself.
    pub own_rows: usize,
    /// The cones, in the order of their rows, which have no bounds.
    pub cones: Vec<Cone>,
    /// The terms of the cost, at most one for each variable.
    pub costs: Vec<Cost>,
    /// Where the penalties and L1 balls can set variables to 0.
    #[doc(hidden)]
    pub kinks: Vec<Kink>,
}

/// Variables whose length an extra variable bounds, through some rows.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
#[non_exhaustive]
pub struct Kink {
    pub variables: Vec<usize>,
    pub bound: usize,
    pub rows: Range<usize>,
    /// Whether the rows are a cone, or else `x - bound <= 0` and `x + bound >= 0`.
    pub is_cone: bool,
}

/// Consecutive rows whose values, less `vertex`, lie in the second-order cone. For a ball the first row is empty.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cone {
    /// The rows.
    pub rows: Range<usize>,
    /// The vertex of the cone.
    pub vertex: Vec<f64>,
}

/// `linear v + curvature v² / 2` for one variable v.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// The variable.
    pub variable: usize,
    /// The slope at 0.
    pub linear: f64,
    /// The second derivative.
    pub curvature: f64,
}

impl Term {
    /// The conic form, if the term is valid and has neither a PSD cone nor a custom prox.
    pub fn conic(&self, dimension: usize) -> Option<Conic> {
        self.validate(dimension).ok()?;
        let Parts { polyhedron, shapes, penalties, .. } = Parts::of(self.as_ref(), dimension).ok()?;
        Conic::of(polyhedron, &shapes, &penalties)
    }
}

impl Conic {
    fn of(polyhedron: Polyhedral, shapes: &[Shape], penalties: &[(Penalty, Range<usize>)]) -> Option<Self> {
        let own_rows = polyhedron.matrix.rows();
        let conic = Self { polyhedron, own_rows, cones: Vec::new(), costs: Vec::new(), kinks: Vec::new() };
        let mut builder = Builder { conic, entries: Vec::new() };
        for shape in shapes {
            builder.add_shape(shape)?;
        }
        for (penalty, variables) in penalties {
            builder.add_penalty(penalty, variables.clone())?;
        }
        builder.finish()
    }
}

/// The conic form of each term of a series. A polyhedron with new bounds keeps its matrix, and allocates nothing.
#[doc(hidden)]
pub struct KeptConic {
    parts: Parts,
    conic: Conic,
}

impl KeptConic {
    /// [`Term::conic`] for a term that is known to be valid.
    pub fn of(term: &Term, dimension: usize, old: Option<Self>) -> Option<Self> {
        let Some(Self { mut parts, conic }) = old.filter(|old| old.parts.dimension() == dimension) else {
            let parts = Parts::of(term.as_ref(), dimension).ok()?;
            let conic = Conic::of(parts.polyhedron.clone(), &parts.shapes, &parts.penalties)?;
            return Some(Self { parts, conic });
        };
        parts.refill(term.as_ref()).ok()?;
        let (mut copy, own) = (conic.polyhedron, &parts.polyhedron);
        copy.matrix.clone_from(&own.matrix);
        copy.row_lower.clone_from(&own.row_lower);
        copy.row_upper.clone_from(&own.row_upper);
        copy.lower.clone_from(&own.lower);
        copy.upper.clone_from(&own.upper);
        Some(Self { conic: Conic::of(copy, &parts.shapes, &parts.penalties)?, parts })
    }

    pub fn conic(&self) -> &Conic {
        &self.conic
    }

    pub fn is_polyhedral(&self) -> bool {
        self.parts.is_polyhedral()
    }
}

struct Builder {
    conic: Conic,
    /// The entries of the rows that are added.
    entries: Vec<(usize, usize, f64)>,
}

impl Builder {
    fn add_shape(&mut self, shape: &Shape) -> Option<()> {
        match shape.set {
            Set::L1Ball { radius } => {
                let sum: Vec<_> = shape.variables.clone().map(|j| (self.add_absolute(j, 0.0), 1.0)).collect();
                self.add_row(&sum, -INFINITY, radius);
            }
            _ if shape.is_round() => shape.mapped_cones().into_iter().for_each(|cone| self.add_cone(cone)),
            _ => return None,
        }
        Some(())
    }

    fn add_penalty(&mut self, penalty: &Penalty, variables: Range<usize>) -> Option<()> {
        let each = variables.clone().enumerate();
        match penalty {
            Penalty::L1 { weight } => each.for_each(|(i, j)| self.add_l1(j, weight.at(i))),
            Penalty::ElasticNet { l1, l2 } => each.for_each(|(i, j)| {
                self.add_l1(j, l1.at(i));
                self.conic.costs.push(Cost { variable: j, linear: 0.0, curvature: l2.at(i) });
            }),
            // Huber's function is the least sum of a square and a magnitude whose arguments add up to x.
            Penalty::Huber { weight, delta } => {
                each.filter(|&(i, _)| weight.at(i) > 0.0).for_each(|(i, j)| {
                    let smooth = self.add_variable(0.0, weight.at(i));
                    self.add_magnitude(&[(j, 1.0), (smooth, -1.0)], delta * weight.at(i));
                })
            }
            Penalty::L2 { weight } => self.add_norm(variables.collect(), *weight),
            Penalty::GroupLasso { groups, weight } => {
                for (k, group) in groups.iter().enumerate() {
                    self.add_norm(group.iter().map(|i| variables.start + i).collect(), weight.at(k));
                }
            }
            Penalty::Custom(_) => return None,
        }
        Some(())
    }

    fn add_variable(&mut self, linear: f64, curvature: f64) -> usize {
        let Polyhedral { lower, upper, .. } = &mut self.conic.polyhedron;
        self.conic.costs.push(Cost { variable: lower.len(), linear, curvature });
        lower.push(-INFINITY);
        upper.push(INFINITY);
        lower.len() - 1
    }

    fn add_row(&mut self, terms: &[(usize, f64)], lower: f64, upper: f64) {
        let Polyhedral { row_lower, row_upper, .. } = &mut self.conic.polyhedron;
        self.entries.extend(terms.iter().map(|&(j, value)| (row_lower.len(), j, value)));
        row_lower.push(lower);
        row_upper.push(upper);
    }

    /// A new variable with a linear cost, which is at least the magnitude of a sum.
    fn add_magnitude(&mut self, sum: &[(usize, f64)], cost: f64) -> usize {
        let bound = self.add_variable(cost, 0.0);
        self.add_row(&[sum, &[(bound, -1.0)]].concat(), -INFINITY, 0.0);
        self.add_row(&[sum, &[(bound, 1.0)]].concat(), 0.0, INFINITY);
        bound
    }

    /// [`add_magnitude`](Self::add_magnitude) for one variable, which it can set to 0.
    fn add_absolute(&mut self, variable: usize, cost: f64) -> usize {
        let first = self.conic.polyhedron.row_lower.len();
        let bound = self.add_magnitude(&[(variable, 1.0)], cost);
        let rows = first..first + 2;
        self.conic.kinks.push(Kink { variables: vec![variable], bound, rows, is_cone: false });
        bound
    }

    /// A weight of 0 would leave the extra variable undetermined.
    fn add_l1(&mut self, variable: usize, weight: f64) {
        if weight > 0.0 {
            self.add_absolute(variable, weight);
        }
    }

    fn add_norm(&mut self, variables: Vec<usize>, weight: f64) {
        if weight > 0.0 && !variables.is_empty() {
            let (bound, len, first) =
                (self.add_variable(weight, 0.0), 1 + variables.len(), self.conic.polyhedron.row_lower.len());
            let rows = [bound].iter().chain(&variables).map(|&j| vec![(j, 1.0)]).collect();
            self.add_cone(MappedCone { rows, center: vec![0.0; len], radius: None, factors: Vec::new() });
            self.conic.kinks.push(Kink { variables, bound, rows: first..first + len, is_cone: true });
        }
    }

    /// Cones of one row and balls without a radius are bounds.
    fn add_cone(&mut self, cone: MappedCone) {
        let (is_flat, MappedCone { rows, center, radius, .. }) = (cone.is_flat(), cone);
        let first = self.conic.polyhedron.row_lower.len();
        let head = radius.filter(|_| !is_flat).map(|radius| -radius);
        if head.is_some() {
            self.add_row(&[], -INFINITY, INFINITY);
        }
        for (row, middle) in rows.iter().zip(&center) {
            let (below, above) = if is_flat {
                (radius.unwrap_or(0.0), radius.unwrap_or(INFINITY))
            } else {
                (INFINITY, INFINITY)
            };
            self.add_row(row, middle - below, middle + above);
        }
        if !is_flat {
            let vertex: Vec<f64> = head.into_iter().chain(center).collect();
            self.conic.cones.push(Cone { rows: first..first + vertex.len(), vertex });
        }
    }

    fn finish(self) -> Option<Conic> {
        let Self { mut conic, mut entries } = self;
        let Polyhedral { matrix, row_lower, lower, .. } = &mut conic.polyhedron;
        if row_lower.len() > conic.own_rows {
            entries.extend(matrix.entries());
            *matrix = Arc::new(Matrix::from_triplets(row_lower.len(), lower.len(), &entries).ok()?);
        }
        Some(conic)
    }
}
