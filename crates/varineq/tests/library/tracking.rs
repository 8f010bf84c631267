//! Dynamic games with references, linear costs, a disturbance or free inputs.

use varineq::linalg::vector;
use varineq::problems::{LqGame, Player, Varying};
use varineq::{Backend, Controller, DenseMatrix, Set, Solver};

use crate::solve;

fn scalar(value: f64) -> DenseMatrix {
    DenseMatrix::from_fn(1, 1, |_, _| value)
}

fn wave(times: usize, len: usize, phase: usize) -> Option<Varying<Vec<f64>>> {
    let at = |t: usize| (0..len).map(|k| 0.2 * ((phase + 3 * t + 7 * k) as f64).sin()).collect();
    Some(Varying::ByTime((0..times).map(at).collect()))
}

fn with_waves(mut game: LqGame) -> LqGame {
    let (horizon, n) = (game.horizon, game.initial_state.len());
    game.disturbance = wave(horizon, n, 0);
    for (i, player) in game.players.iter_mut().enumerate() {
        (player.state_reference, player.linear_state_cost) =
            (wave(horizon + 1, n, i + 1), wave(horizon + 1, n, i + 5));
        player.input_reference = wave(horizon, player.inputs(), i + 9);
        player.linear_input_cost = wave(horizon, player.inputs(), i + 13);
    }
    game
}

#[test]
fn both_forms_are_the_gradient_of_the_simulated_costs_and_agree() {
    let mut alike = LqGame::random(4, 1).unwrap();
    alike.players[2].state_cost = alike.players[1].state_cost.clone();
    alike.players[2].terminal_cost = alike.players[1].terminal_cost.clone();
    alike.state_set = Some(Set::bounds(-7.0, 7.0).into());
    for game in [alike, LqGame::platoon(3, 8, 2).unwrap()].map(with_waves) {
        let forms = [game.clone().condense().unwrap(), game.keep_states().unwrap()];
        for form in &forms {
            let (x, mut value): (Vec<f64>, _) = ((0..24).map(|k| f64::from(k).cos()).collect(), [0.0; 24]);
            form.problem().unwrap().operator().evaluate(&x, &mut value).unwrap();
            for k in 0..24 {
                let [ahead, behind] = [0.5, -0.5].map(|step| {
                    let mut moved = x.clone();
                    moved[k] += step;
                    form.trajectory(&moved).unwrap().costs[k / 8]
                });
                assert!((ahead - behind - value[k]).abs() < 1e-9, "{k}");
            }
        }
        let [condensed, kept] = forms.each_ref().map(|form| solve(&form.problem().unwrap()).x);
        assert!(vector::distance(&condensed, &kept) < 1e-7);
        assert!(forms[1].deviation_gain(&kept).unwrap() < 1e-7);
    }
}

#[test]
fn a_free_input_reaches_the_reference_as_fast_as_its_bounds_allow() {
    let mut player = Player::new(scalar(1.0), scalar(1.0), scalar(0.0));
    player.state_reference = Some(vec![2.5].into());
    player.input_set = Some(Set::bounds(-1.5, 1.5).into());
    let mut game = LqGame::new(4, scalar(1.0), vec![0.0], vec![player]);
    game.disturbance = Some(vec![-0.5].into());
    for form in [game.clone().condense().unwrap(), game.keep_states().unwrap()] {
        let x = solve(&form.problem().unwrap()).x;
        assert!(vector::distance(&x, &[1.5, 1.5, 1.0, 0.5]) < 1e-8);
        assert!((form.trajectory(&x).unwrap().costs[0] - 4.375).abs() < 1e-8);
        assert!(form.deviation_gain(&x).unwrap() < 1e-7 && form.deviation_gain(&[0.0; 4]).unwrap() > 25.0);
    }
}

#[test]
fn a_controller_holds_an_unstable_plant_at_its_reference() {
    // At the state 2, the input -0.7 cancels the growth and the disturbance.
    let mut player = Player::new(scalar(1.0), scalar(1.0), scalar(1.0));
    (player.state_reference, player.input_reference) = (Some(vec![2.0].into()), Some(vec![-0.7].into()));
    for horizon in [5, 500] {
        let mut game = LqGame::new(horizon, scalar(1.2), vec![0.0], vec![player.clone()]);
        game.disturbance = Some(vec![0.3].into());
        let (mut controller, mut state) = (Controller::new(game, Solver::default()).unwrap(), -5.0);
        for _ in 0..30 {
            let plan = controller.plan(&[state]).unwrap();
            assert!(plan.report.is_solved());
            state = 1.2 * state + plan.inputs[0][0] + 0.3;
        }
        assert!((state - 2.0).abs() < 1e-5);
    }
}

#[test]
fn a_long_game_says_why_it_takes_no_backend() {
    let problem = LqGame::platoon(2, 5, 0).unwrap().keep_states().unwrap().problem().unwrap();
    let refusal = problem.with_backend(Backend::ActiveSet).prox().err().unwrap().to_string();
    assert!(refusal.contains("dynamic game") && refusal.contains("`auto`"), "{refusal}");
}
