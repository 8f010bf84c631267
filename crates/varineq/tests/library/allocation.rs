use std::hint::black_box;
use std::time::Duration;

use varineq::methods::{by_name, catalogue};
use varineq::problems::{Family, LqGame};
use varineq::{Controller, Solver};

#[test]
fn first_order_iterations_allocate_nothing() {
    // A step on traffic is a whole round, which finds new routes.
    for family in Family::ALL.iter().filter(|family| family.name != "traffic") {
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

#[test]
fn a_warm_plan_of_a_condensed_game_allocates_only_its_result() {
    let mut without_rows = LqGame::platoon(3, 12, 0).unwrap();
    without_rows.state_set = None;
    for game in [LqGame::random(10, 0).unwrap(), LqGame::platoon(5, 20, 1).unwrap(), without_rows] {
        let mut state = game.initial_state.clone();
        let mut controller = Controller::new(game, Solver::default()).unwrap();
        assert!(controller.game().is_condensed());
        for tick in 0..20 {
            let target = vec![0.01 * f64::from(tick); state.len()];
            controller.update(|game| game.players[0].state_reference = Some(target.into())).unwrap();
            let mut plan = None;
            let made = allocation_counter::measure(|| {
                plan = match tick % 2 {
                    0 => controller.plan(&state).ok(),
                    _ => controller.plan_within(&state, Duration::from_secs(3600)).ok(),
                }
            });
            let plan = plan.unwrap();
            let of_result = allocation_counter::measure(|| drop(black_box(plan.clone())));
            assert!(plan.report.is_solved());
            assert!(tick < 3 || made.count_total == of_result.count_total, "{tick}: {made:?}, {of_result:?}");
            state = controller.game().trajectory(&plan.report.x).unwrap().states.swap_remove(1);
        }
    }
}

#[test]
fn a_first_order_method_makes_no_copy_of_the_payoffs() {
    const SIZE: usize = 300;
    let instance = Family::named("matrix_game").unwrap().generate(SIZE, 0).unwrap();
    let problem = instance.problem().unwrap();
    let solver = Solver::new(by_name("agraal", &[]).unwrap()).max_evaluations(10);
    let made = allocation_counter::measure(|| drop(solver.solve(&problem, &problem.default_start())));
    assert!(made.bytes_max < (SIZE * SIZE * size_of::<f64>()) as u64, "{made:?}");
}
