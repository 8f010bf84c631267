//! A two-player game written as a closure, solved by three methods.

use varineq::methods::by_name;
use varineq::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Each player's marginal cost, for efforts that must stay within a shared budget.
    let marginal_costs =
        |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[x[0].exp() + x[1] - 4.0, x[1].powi(3) - x[0] - 2.0]);
    let budget = Set::intersection([Set::Nonnegative, Set::Halfspace { normal: vec![1.0, 1.0], upper: 2.0 }]);
    let problem = Problem::new(2, marginal_costs, budget)?;
    for name in ["agraal", "hybrid1", "anderson"] {
        let report = Solver::new(by_name(name, &[])?).tolerance(1e-9).solve(&problem, &[0.0, 0.0])?;
        println!(
            "{name:9} {} at {:.6?} after {} evaluations",
            report.status, report.x, report.operator_evaluations
        );
    }
    Ok(())
}
