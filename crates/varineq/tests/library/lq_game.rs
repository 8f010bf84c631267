use varineq::linalg::vector;
use varineq::problems::{Condensed, LqGame, Player, Varying};
use varineq::{Controller, DenseMatrix, Matrix, Set, Solver};

use crate::solve;

/// A game in which everything varies with time, with every kind of constraint.
fn busy_game() -> LqGame {
    let mut game = LqGame::random(4, 5).unwrap();
    let drifting = |data: &Varying<DenseMatrix>| {
        let base = data.first().unwrap();
        Varying::ByTime(
            (0..4)
                .map(|t| {
                    DenseMatrix::from_fn(base.rows(), base.columns(), |i, j| {
                        base[(i, j)] * (1.0 - 0.05 * f64::from(t))
                    })
                })
                .collect(),
        )
    };
    game.dynamics = drifting(&game.dynamics);
    for player in &mut game.players {
        (player.input_matrix, player.state_cost, player.input_cost) =
            (drifting(&player.input_matrix), drifting(&player.state_cost), drifting(&player.input_cost));
        player.coupling.iter_mut().flatten().for_each(|coupling| *coupling = drifting(coupling));
    }
    game.state_set =
        Some(Varying::ByTime([9.0, 9.0, 5.0, 3.0].map(|bound| Set::bounds(-bound, bound)).to_vec()));
    game.shared_input_set = Some(Set::polyhedron(Matrix::from_rows(&[[1.0; 6]]).unwrap(), -0.2, 0.2).into());
    game
}

/// The player who owns an unknown.
fn owner(game: &Condensed, k: usize) -> usize {
    k / (game.game().horizon * 2)
}

#[test]
fn the_operator_is_the_gradient_of_each_players_simulated_cost() {
    let game = busy_game().condense().unwrap();
    let (x, mut value): (Vec<f64>, _) = ((0..24).map(|k| f64::from(k).sin()).collect(), [0.0; 24]);
    game.problem().unwrap().operator().evaluate(&x, &mut value).unwrap();
    for k in 0..24 {
        let [ahead, behind] = [0.5, -0.5].map(|step| {
            let mut moved = x.clone();
            moved[k] += step;
            game.trajectory(&moved).unwrap().costs[owner(&game, k)]
        });
        assert!((ahead - behind - value[k]).abs() < 1e-10, "{k}");
    }
}

#[test]
fn the_equilibrium_is_feasible_and_no_player_gains_by_deviating() {
    let game = busy_game().condense().unwrap();
    let problem = game.problem().unwrap();
    let x = solve(&problem).x;
    let play = game.trajectory(&x).unwrap();
    assert!(vector::max_abs(&play.states[4]) <= 3.0 + 1e-12 && vector::max_abs(&x) <= 0.5);
    let totals: Vec<f64> = (0..4).map(|t| play.inputs.iter().flat_map(|inputs| &inputs[t]).sum()).collect();
    assert!((vector::max_abs(&totals) - 0.2).abs() < 1e-12, "the shared row must bind: {totals:?}");
    assert!(game.deviation_gain(&x).unwrap() < 1e-12);
    for player in 0..3 {
        // The player's best reply, with the others pinned by a box.
        let pin = |free: f64| {
            (0..24).map(|k| if owner(&game, k) == player { free } else { x[k] }).collect::<Vec<_>>()
        };
        let mut alone = problem.clone();
        alone
            .set_term(Set::intersection([problem.term().set.clone(), Set::bounds(pin(-9.0), pin(9.0))]))
            .unwrap();
        assert!(game.trajectory(&solve(&alone).x).unwrap().costs[player] > play.costs[player] - 1e-9);
    }
    let halfway: Vec<f64> = x.iter().map(|x| 0.99 * x).collect();
    assert!(game.deviation_gain(&halfway).unwrap() > 1e-4);
}

#[test]
fn a_game_that_is_not_monotone_says_so() {
    let cares_for = |k: usize| DenseMatrix::from_fn(2, 2, |i, j| f64::from(i == j && i == k));
    let player = |b: [[f64; 1]; 2], k| {
        Player::new(DenseMatrix::from_rows(&b).unwrap(), cares_for(k), DenseMatrix::identity(1))
    };
    let players = vec![player([[1.0], [0.0]], 0), player([[9.0], [1.0]], 1)];
    let game = LqGame::new(1, DenseMatrix::identity(2), vec![1.0, 1.0], players).condense().unwrap();
    assert!(solve(&game.problem().unwrap()).warnings[0].contains("not monotone"));
}

#[test]
fn bad_data_names_its_field() {
    let failure = |change: fn(&mut LqGame)| {
        let mut game = busy_game();
        change(&mut game);
        game.condense().unwrap_err().to_string()
    };
    assert!(failure(|game| game.horizon = 5).starts_with("dynamics: has 4 steps"));
    assert!(
        failure(|game| game.players[1].input_cost = DenseMatrix::zeros(2, 2).into())
            .starts_with("players[1].input_cost")
    );
    assert!(failure(|game| game.players[2].coupling.swap(0, 2)).starts_with("players[2].coupling[2]"));
    assert!(
        failure(|game| game.state_set = Some(Set::ball(1.0).into()))
            .starts_with("state_set: must be polyhedral")
    );
}

#[test]
fn the_controller_plans_what_a_cold_solve_would_and_settles_the_platoon() {
    let game = LqGame::platoon(4, 15, 2).unwrap();
    let (mut state, mut controller) =
        (game.initial_state.clone(), Controller::new(game, Solver::default()).unwrap());
    for step in 0..120 {
        let plan = controller.plan(&state).unwrap();
        assert!(
            vector::distance(&plan.report.x, &solve(&controller.game().problem().unwrap()).x) < 1e-9,
            "{step}"
        );
        let mut play = controller.game().trajectory(&plan.report.x).unwrap();
        assert_eq!(plan.inputs[3], play.inputs[3][0]);
        state = play.states.swap_remove(1);
        assert!(state.chunks(2).all(|vehicle| vehicle[0] >= -4.0 - 1e-9 && vehicle[1].abs() <= 3.0 + 1e-9));
    }
    assert!(vector::norm(&state) < 1e-2);
}

#[test]
fn unstable_dynamics_over_a_long_horizon_are_not_called_solved() {
    let (one, doubling) = (|| DenseMatrix::identity(1), DenseMatrix::from_rows(&[[2.0]]).unwrap());
    let game =
        LqGame::new(17, doubling, vec![1.0], vec![Player::new(one(), one(), one()); 2]).condense().unwrap();
    let report = Solver::default().solve(&game.problem().unwrap(), &[0.0; 34]).unwrap();
    assert!(!report.is_solved() && report.warnings[0].contains("above the tolerance"));
}
