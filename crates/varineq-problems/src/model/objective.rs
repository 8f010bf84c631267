//! Whether a model's equations leave an objective anything to choose.

use varineq_expr::{Expr, Functions};
use varineq_linalg::{Deadline, LeastSquares, SparseMatrix, equilibrate, vector};

use super::start;
use super::statement::{Body, Model, Relation};

/// A direction counts as free if the scaled equations change along it by less than about the root of this.
const DAMPING: f64 = 1e-20;
/// Each pass takes the part that the equations determine out of the objective's gradient, until this share is left.
const PASSES: usize = 20;
const NEGLIGIBLE: f64 = 1e-6;

impl Model {
    /// Whether these are plain equations without a pair, which leave an objective nothing to choose.
    ///
    /// The objective is the sum of `rest` and the `linear` terms.
    #[doc(hidden)]
    pub fn leaves_no_choice(&self, linear: Vec<(usize, f64)>, rest: Expr) -> bool {
        let objective = Body { linear, rest };
        let equations: Vec<&Body> = (self.constraints.iter())
            .filter_map(|constraint| constraint.relation.level().map(|_| &constraint.body))
            .collect();
        let is_determined = self.variables_in(equations.iter().copied());
        let is_in_objective = self.variables_in([&objective].into_iter());
        let free = || (0..self.variables.len()).filter(|&j| !self.variables[j].bounds.is_point());
        self.constraints.iter().all(|constraint| matches!(constraint.relation, Relation::Between(..)))
            && free().all(|j| is_determined[j] || !is_in_objective[j])
            && free().filter(|&j| is_determined[j]).count() <= equations.len()
            && self.can_change(&objective, &equations) != Some(true)
    }

    /// Whether the objective changes along a direction that leaves the equations as they are, at a generic point.
    /// Counting does not show that: a balanced transport problem may have an equation for each variable.
    fn can_change(&self, objective: &Body, equations: &[&Body]) -> Option<bool> {
        self.validate().ok()?;
        let mut graph = self.graph.clone();
        let outputs: Vec<_> =
            equations.iter().chain([&objective]).map(|body| body.expression(&mut graph)).collect();
        let functions = Functions::new(&graph, &outputs, &Vec::from_iter(0..self.variables.len())).ok()?;
        let (starts, bounds): (Vec<_>, Vec<_>) =
            self.variables.iter().map(|variable| (variable.start, variable.bounds)).unzip();
        let x = start::generic(&functions, &starts, &bounds);
        let (mut entries, mut gradient) = (Vec::new(), vec![0.0; x.len()]);
        for (i, j, slope) in functions.slopes(&x)?.stored().filter(|entry| !bounds[entry.1].is_point()) {
            if i < equations.len() {
                entries.push((i, j, slope));
            } else {
                gradient[j] = slope;
            }
        }
        let [_, factors] = equilibrate(&mut entries, equations.len(), x.len());
        gradient.iter_mut().zip(factors).for_each(|(slope, factor)| *slope *= factor);
        let jacobian = SparseMatrix::from_triplets(equations.len(), x.len(), &entries).ok()?;
        let (mut fit, mut change) = (LeastSquares::default(), vec![0.0; equations.len()]);
        fit.factorise(&jacobian, DAMPING, &Deadline::default()).ok()?;
        let negligible = NEGLIGIBLE * vector::norm(&gradient);
        for _ in 0..PASSES {
            jacobian.apply(&gradient, &mut change);
            vector::add_scaled(&mut gradient, -1.0, &fit.solve(&change));
            if vector::norm(&gradient) <= negligible {
                return Some(false);
            }
        }
        Some(true)
    }
}
