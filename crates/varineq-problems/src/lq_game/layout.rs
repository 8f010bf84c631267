//! The unknowns and matrices of a game that keeps its states.
//!
//! The unknowns are the inputs, the states at the times 1 to T, a copy of the inputs by time if they share a set, two
//! slacks for each soft limit, and the costate gaps. The dynamics are rows, whose multipliers are the costates of the
//! first player. Each group of players with other state costs has a gap: its costate less that one. So without such
//! groups or coupling, this is a convex quadratic program.

use std::ops::Range;
use std::sync::Arc;

use varineq_core::{DenseMatrix, Matrix, ProblemError, Set};
use varineq_linalg::{SparseMatrix, vector};

use super::limits::Limits;
use super::shift::{Timeline, Timelines};
use super::{FREE, LqGame, Varying};

/// Where the unknowns stand, and the matrices over them, for which the game's costs must be symmetric.
pub(super) struct Layout<'a> {
    game: &'a LqGame,
    soft: Option<&'a Limits>,
    first_state: usize,
    first_copy: usize,
    first_slack: usize,
    first_gap: usize,
}

/// Players with the same state costs, and the entries of their gap. The first group has none.
#[derive(Debug)]
pub(super) struct Group {
    players: Vec<usize>,
    gap: Vec<usize>,
}

impl<'a> Layout<'a> {
    pub(super) fn of(game: &'a LqGame, soft: Option<&'a Limits>) -> Self {
        let first_state = game.horizon * game.inputs();
        let first_copy = first_state + game.horizon * game.initial_state.len();
        let first_slack = first_copy + if game.shared_input_set.is_some() { first_state } else { 0 };
        let slacks = soft.map_or(0, |limits| (0..game.horizon).map(|t| 2 * limits.kept(t).len()).sum());
        Self { game, soft, first_state, first_copy, first_slack, first_gap: first_slack + slacks }
    }

    pub(super) fn slacks(&self) -> Range<usize> {
        self.first_slack..self.first_gap
    }

    /// The inputs, states, costates and gaps of one step.
    pub(super) fn band_width(&self) -> usize {
        let gaps: usize = self.groups().iter().map(|group| group.gap.len()).sum();
        self.game.inputs() + 2 * self.game.initial_state.len() + gaps
    }

    pub(super) fn groups(&self) -> Vec<Group> {
        let group = |(g, players): (usize, Vec<usize>)| Group {
            gap: if g == 0 { Vec::new() } else { self.entries_of_gap(&players) },
            players,
        };
        self.game.cost_groups().into_iter().enumerate().map(group).collect()
    }

    /// The first entry of the state after step `t`.
    fn state(&self, t: usize) -> usize {
        self.first_state + t * self.game.initial_state.len()
    }

    pub(super) fn operator(&self, groups: &[Group]) -> Result<Matrix, ProblemError> {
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
        for Group { players, gap } in &groups[1..] {
            self.add_gap(players, gap, size, &mut entries);
            size += game.horizon * gap.len();
        }
        entries.into_matrix(size, size)
    }

    /// The operator's value at 0. The states carry the first player's slopes, and a gap what its group's differ by in its
    /// entries. Any other difference acts on the inputs directly, so that references change no matrix.
    pub(super) fn offset(&self, groups: &[Group], weights: Option<&[f64]>) -> Vec<f64> {
        let (game, horizon) = (self.game, self.game.horizon);
        let weighted = |i: usize, mut slopes: DenseMatrix| {
            vector::scale(slopes.values_mut(), weights.map_or(1.0, |weights| weights[i]));
            slopes
        };
        let of_states = |i: usize| weighted(i, game.players[i].state_slopes(horizon));
        let (first, mut offset) = (of_states(0), vec![0.0; self.first_state]);
        offset.extend_from_slice(first.values());
        offset.resize(self.first_slack, 0.0);
        offset.resize(self.first_gap, game.violation_cost.unwrap_or(0.0));
        for Group { players, gap } in groups {
            let mut carried = first.clone();
            if !gap.is_empty() {
                let own = of_states(players[0]);
                for t in 0..horizon {
                    offset.extend(gap.iter().map(|&k| first[(t, k)] - own[(t, k)]));
                    gap.iter().for_each(|&k| carried[(t, k)] = own[(t, k)]);
                }
            }
            for &i in players {
                let (mut rest, mut of_inputs) =
                    (of_states(i), weighted(i, game.players[i].input_slopes(horizon)));
                vector::add_scaled(rest.values_mut(), -1.0, carried.values());
                game.add_effect(&game.players[i], rest, &mut of_inputs);
                offset[game.place(i, 0).start..][..of_inputs.values().len()]
                    .copy_from_slice(of_inputs.values());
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
                let transposed = DenseMatrix::from_fn(width, width, |i, j| a[(kept[j], kept[i])]);
                entries.add(gap, gap + width, -unit, &transposed);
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
        let mut entries =
            Entries((self.first_state..self.first_slack).map(|k| (row_of(k), k, 1.0)).collect());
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
        let copies = (self.first_copy..self.first_slack).zip(by_time);
        entries.0.extend(copies.map(|(copy, input)| (row_of(copy), input, -1.0)));
        entries.into_matrix(row_of(self.first_slack), self.first_gap)
    }

    /// For each soft limit of each step, a row with its normal, plus one slack and less the other.
    pub(super) fn soft_rows(&self) -> Result<Matrix, ProblemError> {
        let (mut entries, mut rows) = (Entries::default(), 0);
        for (limits, t, k) in self.soft_limits() {
            limits.for_each_entry(t, k, |j, value| entries.0.push((rows, self.state(t) + j, value)));
            let slack = self.first_slack + 2 * rows;
            entries.0.extend([(rows, slack, 1.0), (rows, slack + 1, -1.0)]);
            rows += 1;
        }
        entries.into_matrix(rows, self.first_gap)
    }

    fn soft_limits(&self) -> impl Iterator<Item = (&Limits, usize, usize)> {
        let at = |limits: &'a Limits, t| limits.kept(t).iter().map(move |&k| (limits, t, k));
        self.soft.into_iter().flat_map(move |limits| (0..self.game.horizon).flat_map(move |t| at(limits, t)))
    }

    /// The state set, unless it is soft.
    fn hard_state_set(&self) -> Option<&Varying<Set>> {
        self.game.state_set.as_ref().filter(|_| self.soft.is_none())
    }

    /// All that the unknowns must meet beside the equations.
    pub(super) fn sets(&self, soft_rows: &Arc<Matrix>) -> Set {
        let game = self.game;
        let of_states = (game.initial_state.len(), self.hard_state_set().unwrap_or(&FREE));
        let shared = game.shared_input_set.iter().map(|set| (game.inputs(), set));
        let sets = game.product_over_time(game.own_sets().chain([of_states]).chain(shared));
        if self.slacks().is_empty() {
            return sets;
        }
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            self.soft_limits().map(|(limits, t, k)| limits.bounds(t, k)).unzip();
        Set::intersection([
            Set::product([(self.first_slack, sets), (self.slacks().len(), Set::Nonnegative)]),
            Set::Polyhedron { matrix: soft_rows.clone(), lower: lower.into(), upper: upper.into() },
        ])
    }

    /// The rows are the [`equations`](Self::equations), and then those of the [`sets`](Self::sets).
    pub(super) fn timelines(&self, groups: &[Group]) -> Timelines {
        let (game, n) = (self.game, self.game.initial_state.len());
        let (mut unknowns, mut rows) = (game.timeline_of_inputs(), Timeline::new(game.horizon));
        for timeline in [&mut unknowns, &mut rows] {
            timeline.push(n);
            timeline.push(if game.shared_input_set.is_some() { game.inputs() } else { 0 });
        }
        game.push_rows_of_input_sets(&mut rows);
        rows.push_rows_of(self.hard_state_set(), n);
        rows.push_rows_of(game.shared_input_set.as_ref(), game.inputs());
        if let Some(limits) = self.soft {
            unknowns.push_by_time(|t| 2 * limits.kept(t).len());
            rows.push_by_time(|t| limits.kept(t).len());
        }
        groups.iter().for_each(|group| unknowns.push(group.gap.len()));
        Timelines { unknowns, rows }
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
