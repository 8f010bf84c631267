//! The unknowns and matrices of a game that keeps its states.
//!
//! The unknowns are the inputs, the states at the times 1 to T, a copy of the inputs by time if they share a set, and
//! the costate gaps. The dynamics are rows, whose multipliers are the costates of the first player. Each group of
//! players with other state costs has a gap: its costate less that one. So without such groups or coupling, this is a
//! convex quadratic program.

use varineq_core::{DenseMatrix, Matrix, ProblemError, Set};
use varineq_linalg::{SparseMatrix, vector};

use super::{LqGame, flat_product};

/// Where the unknowns stand, and the matrices over them. The game's costs are symmetric.
pub(super) struct Layout<'a> {
    game: &'a LqGame,
    first_state: usize,
    first_copy: usize,
    first_gap: usize,
}

impl<'a> Layout<'a> {
    pub(super) fn of(game: &'a LqGame) -> Self {
        let first_state = game.horizon * game.inputs();
        let first_copy = first_state + game.horizon * game.initial_state.len();
        let copies = if game.shared_input_set.is_some() { first_state } else { 0 };
        Self { game, first_state, first_copy, first_gap: first_copy + copies }
    }

    /// The first entry of the state after step `t`.
    fn state(&self, t: usize) -> usize {
        self.first_state + t * self.game.initial_state.len()
    }

    pub(super) fn operator(&self, groups: &[Vec<usize>]) -> Result<Matrix, ProblemError> {
        let (game, mut entries) = (self.game, Entries::default());
        for t in 0..game.horizon {
            entries.add(self.state(t), self.state(t), 1.0, game.players[0].weight(t + 1, game.horizon));
            for (i, player) in game.players.iter().enumerate() {
                let own = game.place(i, t).start;
                entries.add(own, own, 1.0, player.input_cost.at(t));
                player.couplings().for_each(|(j, s)| entries.add(own, game.place(j, t).start, 1.0, s.at(t)));
            }
        }
        let mut size = self.first_gap;
        for group in &groups[1..] {
            let kept = self.entries_of_gap(group);
            self.add_gap(group, &kept, size, &mut entries);
            size += game.horizon * kept.len();
        }
        entries.into_matrix(size, size)
    }

    /// The operator's value at 0. The states carry the first player's slopes, and a gap what its group's differ by in its
    /// entries. Any other difference acts on the inputs directly, so that references change no matrix.
    pub(super) fn offset(&self, groups: &[Vec<usize>]) -> Vec<f64> {
        let game = self.game;
        let slope = |i: usize, t: usize| game.players[i].state_slope(t, game.horizon);
        let mut offset = vec![0.0; self.first_state];
        offset.extend((1..=game.horizon).flat_map(|t| slope(0, t)));
        offset.resize(self.first_gap, 0.0);
        for (g, group) in groups.iter().enumerate() {
            let kept = if g == 0 { Vec::new() } else { self.entries_of_gap(group) };
            let carried = |t: usize| {
                let (mut carried, own) = (slope(0, t), slope(group[0], t));
                kept.iter().for_each(|&k| carried[k] = own[k]);
                carried
            };
            for t in 1..=game.horizon {
                let (first, own) = (slope(0, t), slope(group[0], t));
                offset.extend(kept.iter().map(|&k| first[k] - own[k]));
            }
            for &i in group {
                game.add_slopes(i, &mut offset, |t| {
                    let mut rest = slope(i, t);
                    vector::add_scaled(&mut rest, -1.0, &carried(t));
                    rest
                });
            }
        }
        offset
    }

    /// The entries of a group's gap that the costs can move and that reach its inputs. Where each player minds a part of
    /// the system, as in a platoon, these are few.
    fn entries_of_gap(&self, group: &[usize]) -> Vec<usize> {
        let (game, n) = (self.game, self.game.initial_state.len());
        let is_moved = |k: usize| {
            (1..=game.horizon).any(|t| {
                let [own, reference] = [group[0], 0].map(|i| game.players[i].weight(t, game.horizon).row(k));
                own != reference
            })
        };
        let is_steered = |k: usize| {
            let mut matrices = group.iter().flat_map(|&i| game.players[i].input_matrix.values());
            matrices.any(|b| vector::max_abs(b.row(k)) > 0.0)
        };
        let drives = |from: usize, to: usize| game.dynamics.values().iter().any(|a| a[(to, from)] != 0.0);
        let moved = reachable((0..n).map(is_moved).collect(), |from, to| drives(to, from));
        let steered = reachable((0..n).map(is_steered).collect(), drives);
        (0..n).filter(|&k| moved[k] && steered[k]).collect()
    }

    /// Adds the `kept` entries of a group's gap d from the unknown `first` on: `d = (Q - Q_0) x + Aᵀ d+`, and `Bᵀ d` in
    /// its players' F.
    fn add_gap(&self, group: &[usize], kept: &[usize], first: usize, entries: &mut Entries) {
        let (game, horizon, n, width) =
            (self.game, self.game.horizon, self.game.initial_state.len(), kept.len());
        let weights = |t: usize| [group[0], 0].map(|i| game.players[i].weight(t + 1, horizon));
        // In this unit the gap is a length like the states, and all of F scales with the costs.
        let unit =
            (0..horizon).flat_map(weights).map(|weight| vector::max_abs(weight.values())).fold(0.0, f64::max);
        for t in 0..horizon {
            let (gap, [own, reference]) = (first + t * width, weights(t));
            let difference =
                DenseMatrix::from_fn(width, n, |i, j| own[(kept[i], j)] - reference[(kept[i], j)]);
            entries.0.extend((gap..gap + width).map(|k| (k, k, unit)));
            entries.add(gap, self.state(t), -1.0, &difference);
            if t + 1 < horizon {
                let a = game.dynamics.at(t + 1);
                entries.add(
                    gap,
                    gap + width,
                    -unit,
                    &DenseMatrix::from_fn(width, width, |i, j| a[(kept[j], kept[i])]),
                );
            }
            for &player in group {
                let b = game.players[player].input_matrix.at(t);
                let transposed = DenseMatrix::from_fn(b.columns(), width, |i, j| b[(kept[j], i)]);
                entries.add(game.place(player, t).start, gap, unit, &transposed);
            }
        }
    }

    /// One row for each state and each copy, in their order.
    pub(super) fn equations(&self) -> Result<Matrix, ProblemError> {
        let (game, players) = (self.game, 0..self.game.players.len());
        let row_of = |unknown: usize| unknown - self.first_state;
        let mut entries = Entries((self.first_state..self.first_gap).map(|k| (row_of(k), k, 1.0)).collect());
        for t in 0..game.horizon {
            let row = row_of(self.state(t));
            if t > 0 {
                entries.add(row, self.state(t - 1), -1.0, game.dynamics.at(t));
            }
            for i in players.clone() {
                entries.add(row, game.place(i, t).start, -1.0, game.players[i].input_matrix.at(t));
            }
        }
        let by_time = (0..game.horizon).flat_map(|t| players.clone().flat_map(move |i| game.place(i, t)));
        let copies = (self.first_copy..self.first_gap).zip(by_time);
        entries.0.extend(copies.map(|(copy, input)| (row_of(copy), input, -1.0)));
        entries.into_matrix(row_of(self.first_gap), self.first_gap)
    }

    pub(super) fn sets(&self, input_set: Set) -> Set {
        let (game, steps) = (self.game, 0..self.game.horizon);
        let mut blocks = vec![(self.first_state, input_set)];
        match &game.state_set {
            Some(set) => blocks.extend(steps.clone().map(|t| (game.initial_state.len(), set.at(t).clone()))),
            None => blocks.push((self.first_copy - self.first_state, Set::Free)),
        }
        if let Some(set) = &game.shared_input_set {
            blocks.extend(steps.map(|t| (game.inputs(), set.at(t).clone())));
        }
        flat_product(blocks.into_iter(), self.first_gap)
    }
}

/// Marks all that the marked nodes lead to.
fn reachable(mut marked: Vec<bool>, leads: impl Fn(usize, usize) -> bool) -> Vec<bool> {
    let mut open: Vec<usize> = (0..marked.len()).filter(|&k| marked[k]).collect();
    while let Some(from) = open.pop() {
        for (to, is_marked) in marked.iter_mut().enumerate() {
            if !*is_marked && leads(from, to) {
                *is_marked = true;
                open.push(to);
            }
        }
    }
    marked
}

#[derive(Default)]
struct Entries(Vec<(usize, usize, f64)>);

impl Entries {
    fn add(&mut self, row: usize, column: usize, scale: f64, block: &DenseMatrix) {
        for i in 0..block.rows() {
            let nonzeros = block.row(i).iter().enumerate().filter(|&(_, &value)| value != 0.0);
            self.0.extend(nonzeros.map(|(j, value)| (row + i, column + j, scale * value)));
        }
    }

    fn into_matrix(self, rows: usize, columns: usize) -> Result<Matrix, ProblemError> {
        let matrix = SparseMatrix::from_triplets(rows, columns, &self.0);
        matrix.map(Matrix::from).map_err(|error| ProblemError::invalid("horizon", error))
    }
}
