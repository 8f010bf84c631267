use varineq::linalg::vector;
use varineq::problems::{Condensed, LqGame, Player, Varying};
use varineq::{Controller, DenseMatrix, Matrix, Monotonicity, Set, Solver, Status};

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
        failure(|game| game.players[1].input_cost = DenseMatrix::from_fn(2, 2, |_, _| -1.0).into())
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
fn a_loop_that_settles_is_solved_until_its_state_underflows() {
    let scalar = |value: f64| DenseMatrix::from_rows(&[[value]]).unwrap();
    let mut game =
        LqGame::new(10, scalar(2.0), vec![1.0], vec![Player::new(scalar(1.0), scalar(1.0), scalar(0.01))]);
    game.state_set = Some(Set::bounds(-4.0, 5.0).into());
    let (mut state, mut controller) = (1.0, Controller::new(game, Solver::default()).unwrap());
    for tick in 0..200 {
        let plan = controller.plan(&[state]).unwrap();
        assert!(plan.report.is_solved(), "{tick}, {state}: {:?}", plan.report);
        state = 2.0 * state + plan.inputs[0][0];
    }
    assert!(state.abs() < 1e-12);
}

#[test]
fn condensed_unstable_dynamics_over_a_long_horizon_are_not_called_solved() {
    let (one, doubling) = (|| DenseMatrix::identity(1), DenseMatrix::from_rows(&[[2.0]]).unwrap());
    let game =
        LqGame::new(17, doubling, vec![1.0], vec![Player::new(one(), one(), one()); 2]).condense().unwrap();
    let report = Solver::default().solve(&game.problem().unwrap(), &[0.0; 34]).unwrap();
    assert!(!report.is_solved() && report.warnings[0].contains("above the tolerance"));
}

/// The busy game with each kind of set, and with players who share their state costs or do not.
fn variants() -> Vec<LqGame> {
    let changes: [fn(&mut LqGame); 7] = [
        |_| {},
        |game| (game.state_set, game.shared_input_set) = (None, None),
        |game| game.state_set = LqGame::random(4, 5).unwrap().state_set,
        |game| game.players[1].input_set = Some(Set::ball(0.3).into()),
        |game| game.players[0].input_set = Some(Set::L1Ball { radius: 0.4 }.into()),
        |game| game.players[2].input_set = Some(Set::Simplex { total: 0.1 }.into()),
        |game| {
            game.players[2].state_cost = game.players[1].state_cost.clone();
            game.players[2].terminal_cost = game.players[1].terminal_cost.clone();
        },
    ];
    let changed = |change: fn(&mut LqGame)| {
        let mut game = busy_game();
        change(&mut game);
        game
    };
    changes.map(changed).to_vec()
}

#[test]
fn both_forms_have_the_same_operator_projection_and_solution() {
    for (k, game) in variants().into_iter().enumerate() {
        let forms = [game.clone().condense().unwrap(), game.keep_states().unwrap()];
        let [dense, banded] = forms.each_ref().map(|form| form.problem().unwrap());
        let x: Vec<f64> = (0..24).map(|k| f64::from(k).sin()).collect();
        assert!((dense.residual(&x).unwrap() - banded.residual(&x).unwrap()).abs() < 1e-7, "{k}");
        let ratio = banded.operator().lipschitz().unwrap() / dense.operator().lipschitz().unwrap();
        assert!((1.0..1.1).contains(&ratio), "{k}: {ratio}");
        let (expected, report) = (solve(&dense).x, solve(&banded));
        assert!(vector::distance(&expected, &report.x) < 1e-6, "{k}");
        let play = forms[1].solved_trajectory(&report.x, &report.kkt.unwrap().extra_variables).unwrap();
        assert!(vector::distance(&play.costs, &forms[0].trajectory(&expected).unwrap().costs) < 1e-5, "{k}");
        assert!(forms[1].deviation_gain(&report.x).unwrap() < 1e-5, "{k}");
    }
}

#[test]
fn both_forms_agree_on_monotonicity() {
    let mut verdicts = Vec::new();
    for (horizon, coupling) in
        [1, 2, 3, 5, 8, 13, 40].into_iter().flat_map(|t| [(t, 0.0), (t, 1.9), (t, 3.0)])
    {
        let mut game = LqGame::platoon(3, horizon, 0).unwrap();
        game.players[0].coupling =
            vec![None, Some(DenseMatrix::from_rows(&[[coupling]]).unwrap().into()), None];
        let [dense, banded] = [game.clone().condense(), game.keep_states()]
            .map(|form| form.unwrap().problem().unwrap().operator().monotonicity());
        assert_eq!(dense, banded, "{horizon} {coupling}");
        verdicts.push(dense);
    }
    assert!(verdicts.contains(&Monotonicity::Strong) && verdicts.contains(&Monotonicity::NotMonotone));
}

/// Two equal players and a state that doubles.
fn doubling_game(horizon: usize) -> LqGame {
    let (one, doubling) = (|| DenseMatrix::identity(1), DenseMatrix::from_rows(&[[2.0]]).unwrap());
    LqGame::new(horizon, doubling, vec![1.0], vec![Player::new(one(), one(), one()); 2])
}

/// Each player's input per unit of state far from the end, by the Riccati equation.
fn doubling_gain() -> f64 {
    let price = (0..100).fold(1.0, |price, _| 1.0 + 4.0 * price / (1.0 + 2.0 * price));
    -2.0 * price / (1.0 + 2.0 * price)
}

#[test]
fn an_unstable_plant_is_solved_over_a_long_horizon() {
    let game = doubling_game(2000).prepare().unwrap();
    let report = solve(&game.problem().unwrap());
    assert!((report.x[0] - doubling_gain()).abs() < 1e-10);
    let play = game.solved_trajectory(&report.x, &report.kkt.unwrap().extra_variables).unwrap();
    assert!(play.states[2000][0].abs() < 1e-10 && play.costs[0] < 2.0);
    assert!(game.deviation_gain(&report.x).is_err());
}

#[test]
fn the_controller_replans_over_a_long_horizon() {
    let mut controller = Controller::new(doubling_game(500), Solver::default()).unwrap();
    for state in [1.0, -3.0, 0.0, 0.5] {
        let plan = controller.plan(&[state]).unwrap();
        assert!(
            plan.report.is_solved() && (plan.inputs[1][0] - doubling_gain() * state).abs() < 1e-9,
            "{state}"
        );
    }
}

#[test]
fn only_short_games_with_little_growth_are_condensed() {
    let is_condensed = |game: LqGame| game.prepare().unwrap().is_condensed();
    assert!(is_condensed(LqGame::platoon(10, 30, 1).unwrap()) && is_condensed(doubling_game(4)));
    assert!(!is_condensed(LqGame::platoon(5, 400, 1).unwrap()) && !is_condensed(doubling_game(17)));
    for horizon in [1 << 40, usize::MAX] {
        assert!(doubling_game(horizon).prepare().unwrap_err().to_string().starts_with("horizon"));
    }
}

#[test]
fn shared_sets_may_be_balls_and_may_be_out_of_reach() {
    let mut game = doubling_game(30);
    game.state_set = Some(Set::ball(0.1).into());
    game.shared_input_set = Some(Set::ball(2.0).into());
    let x = solve(&game.clone().prepare().unwrap().problem().unwrap()).x;
    assert!((x[0] + 0.95).abs() < 1e-6);
    game.state_set = Some(Set::bounds(-0.1, 0.1).into());
    game.shared_input_set = Some(Set::bounds(-0.5, 0.5).into());
    let report = Solver::default().solve(&game.prepare().unwrap().problem().unwrap(), &[0.0; 60]).unwrap();
    assert_eq!(report.status, Status::Infeasible);
}

#[test]
fn players_who_each_mind_a_part_of_the_state_get_the_same_plan_in_both_forms() {
    let game = LqGame::platoon(4, 25, 3).unwrap();
    let [dense, banded] =
        [game.clone().condense(), game.keep_states()].map(|form| solve(&form.unwrap().problem().unwrap()));
    assert!(vector::distance(&dense.x, &banded.x) < 1e-8);
    // Beside the 8 states, each follower needs only the costates of its own gap and speed.
    assert_eq!(banded.kkt.unwrap().extra_variables.len(), 25 * (8 + 3 * 2));
}
