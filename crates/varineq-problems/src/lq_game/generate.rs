use varineq_core::{DenseMatrix, ProblemError, Set};
use varineq_linalg::vector;

use super::{LqGame, Player};
use crate::check;
use crate::random::Random;

/// The platoon's time step, in seconds.
const TICK: f64 = 0.25;
/// Memory runs out before this, which [`LqGame::prepare`] reports.
const MAX_HORIZON: usize = 10_000_000;

impl LqGame {
    /// Vehicles in a row behind a leader at constant speed, with a step of 0.25 s. Each chooses its acceleration, within
    /// 2 m/s², and cares only for its own gap.
    ///
    /// For each vehicle the state holds its gap less the desired one, at least -4 m, and the speed of the vehicle ahead
    /// less its own, within 3 m/s. The initial state is random.
    pub fn platoon(vehicles: usize, horizon: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(vehicles, 100)?;
        check::size(horizon, MAX_HORIZON)?;
        let (mut random, n) = (Random::new(seed), 2 * vehicles);
        let dynamics =
            DenseMatrix::from_fn(n, n, |i, j| f64::from(i == j) + TICK * f64::from(i % 2 == 0 && j == i + 1));
        let vehicle = |k: usize| {
            // Speeding up closes the vehicle's own gap and opens the one behind it.
            let sign = |i: usize| f64::from(i / 2 == k + 1) - f64::from(i / 2 == k);
            let input_matrix = DenseMatrix::from_fn(n, 1, |i, _| sign(i) * [TICK * TICK / 2.0, TICK][i % 2]);
            let state_cost = DenseMatrix::from_fn(n, n, |i, j| f64::from(i == j && i / 2 == k));
            Player {
                input_set: Some(Set::bounds(-2.0, 2.0).into()),
                ..Player::new(input_matrix, state_cost, DenseMatrix::identity(1))
            }
        };
        let initial_state =
            (0..vehicles).flat_map(|_| [random.uniform(-3.0, 20.0), random.uniform(-1.0, 1.0)]).collect();
        let state_set =
            Some(Set::bounds([-4.0, -3.0].repeat(vehicles), [f64::INFINITY, 3.0].repeat(vehicles)).into());
        Ok(Self {
            state_set,
            ..Self::new(horizon, dynamics, initial_state, (0..vehicles).map(vehicle).collect())
        })
    }

    /// Three coupled players with two bounded inputs each, who damp a slowly decaying rotation of six states.
    ///
    /// The state set is a polyhedron drawn tightly around the uncontrolled path, so it is feasible and it binds.
    pub fn random(horizon: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(horizon, MAX_HORIZON)?;
        let (random, players, n, m) = (&mut Random::new(seed), 3, 6, 2);
        let mut dynamics = random.normals(n, n, 1.0);
        for i in 0..n {
            let mut row = dynamics.row(i).to_vec();
            for k in 0..i {
                let overlap = vector::dot(&row, dynamics.row(k));
                vector::add_scaled(&mut row, -overlap, dynamics.row(k));
            }
            vector::combine(dynamics.row_mut(i), 1.0 / vector::norm(&row), &row, 0.0, &row);
        }
        vector::scale(dynamics.values_mut(), 0.95);
        let diagonal = |entries: &[f64]| {
            DenseMatrix::from_fn(entries.len(), entries.len(), |i, j| f64::from(i == j) * entries[i])
        };
        let player = |i: usize| {
            let (input_matrix, weights) =
                (random.normals(n, m, 1.0 / (n as f64).sqrt()), random.uniforms(n, 0.8, 1.2));
            Player {
                terminal_cost: Some(diagonal(&weights.iter().map(|weight| 2.0 * weight).collect::<Vec<_>>())),
                input_set: Some(Set::bounds(-0.5, 0.5).into()),
                coupling: (0..players).map(|j| (j != i).then(|| random.normals(m, m, 0.05).into())).collect(),
                ..Player::new(input_matrix, diagonal(&weights), diagonal(&[2.0; 2]))
            }
        };
        let players = (0..players).map(player).collect();
        let (initial_state, faces) =
            (random.normals(1, n, 3.0).values().to_vec(), random.normals(8 * n, n, 1.0));
        let (mut state, mut levels) = (initial_state.clone(), vec![0.0; 8 * n]);
        // The origin is inside too, so that a closed loop can settle.
        let (mut lower, mut upper) = (vec![-0.01f64; 8 * n], vec![0.01f64; 8 * n]);
        for _ in 0..horizon {
            dynamics.apply(&state.clone(), &mut state);
            faces.apply(&state, &mut levels);
            for (k, level) in levels.iter().enumerate() {
                (lower[k], upper[k]) = (lower[k].min(level - 0.01), upper[k].max(level + 0.01));
            }
        }
        let state_set = Some(Set::polyhedron(faces, lower, upper).into());
        Ok(Self { state_set, ..Self::new(horizon, dynamics, initial_state, players) })
    }
}
