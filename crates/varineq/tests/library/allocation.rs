use varineq::Solver;
use varineq::methods::{by_name, catalogue};
use varineq::problems::Family;

#[test]
fn first_order_iterations_allocate_nothing() {
    for family in Family::ALL {
        let instance = family.generate(12, 0).unwrap();
        let problem = instance.problem().unwrap();
        for method in catalogue().iter().filter(|method| !["auto", "newton"].contains(&method.name)) {
            let takes_step = method.parameters.iter().any(|(key, _)| *key == "step");
            let parameters = if takes_step { &[("step", "1e-6")][..] } else { &[] };
            let solver = Solver::new(by_name(method.name, parameters).unwrap()).tolerance(0.0);
            let mut run = solver.start(&problem, &problem.default_start()).unwrap();
            // The step that ends a run may allocate its message.
            for step in 0..120 {
                let mut status = None;
                let allocations = allocation_counter::measure(|| status = run.step()).count_total;
                assert!(
                    allocations == 0 || status.is_some(),
                    "{} on {}, step {step}",
                    method.name,
                    family.name
                );
            }
        }
    }
}
