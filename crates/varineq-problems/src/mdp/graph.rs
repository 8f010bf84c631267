//! Where a process can go, whatever the probabilities. A row is a state with an action.

use varineq_core::Matrix;

pub(super) struct Graph<'a> {
    transitions: &'a Matrix,
    actions: usize,
}

impl<'a> Graph<'a> {
    pub(super) fn new(transitions: &'a Matrix) -> Self {
        Self { transitions, actions: transitions.rows() / transitions.columns() }
    }

    fn successors(&self, row: usize) -> impl Iterator<Item = usize> + 'a {
        self.transitions.row(row).entries().filter(|&(_, p)| p > 0.0).map(|(next, _)| next)
    }

    pub(super) fn stays_put(&self, row: usize) -> bool {
        self.successors(row).all(|next| next == row / self.actions)
    }

    /// For each state, the allowed rows that can lead to it.
    fn predecessors(&self, allowed: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let mut predecessors = vec![Vec::new(); self.transitions.columns()];
        for row in (0..self.transitions.rows()).filter(|&row| allowed(row)) {
            self.successors(row).for_each(|next| predecessors[next].push(row));
        }
        predecessors
    }

    /// One allowed row for each state that can reach one of the `last` rows, nearest first. Each is the state's likeliest
    /// way to those before it.
    pub(super) fn ways_to(
        &self,
        last: impl Fn(usize) -> bool,
        allowed: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let predecessors = self.predecessors(&allowed);
        let (mut is_reached, mut ways) = (vec![false; predecessors.len()], Vec::new());
        for row in (0..self.transitions.rows()).filter(|&row| last(row) && allowed(row)) {
            if !std::mem::replace(&mut is_reached[row / self.actions], true) {
                ways.push(row);
            }
        }
        let mut done = 0;
        while let Some(&way) = ways.get(done) {
            done += 1;
            for state in predecessors[way / self.actions].iter().map(|row| row / self.actions) {
                if is_reached[state] {
                    continue;
                }
                let chance = |row: usize| -> f64 {
                    self.transitions
                        .row(row)
                        .entries()
                        .filter(|&(next, _)| is_reached[next])
                        .map(|(_, p)| p)
                        .sum()
                };
                let rows = (state * self.actions..(state + 1) * self.actions).filter(|&row| allowed(row));
                let best = rows.map(|row| (row, chance(row))).max_by(|a, b| a.1.total_cmp(&b.1));
                ways.extend(best.map(|(row, _)| row));
                is_reached[state] = true;
            }
        }
        ways
    }

    /// Keeps those of the marked rows that a policy can repeat for ever, the maximal end components. Gives each state the
    /// number of its component, in which it may be alone.
    pub(super) fn keep_loops(&self, marked: &mut [bool]) -> Vec<usize> {
        let predecessors = self.predecessors(|row| marked[row]);
        loop {
            let component = self.strong_components(marked, &predecessors);
            let leaves = |row: usize| {
                self.successors(row).any(|next| component[next] != component[row / self.actions])
            };
            let mut dropped: Vec<usize> =
                (0..marked.len()).filter(|&row| marked[row] && leaves(row)).collect();
            if dropped.is_empty() {
                return component;
            }
            // Following the losses at once spares a search for each link of a long chain.
            while let Some(row) = dropped.pop() {
                let state = row / self.actions;
                let was_marked = std::mem::replace(&mut marked[row], false);
                let mut own = state * self.actions..(state + 1) * self.actions;
                if was_marked && own.all(|row| !marked[row] || self.stays_put(row)) {
                    dropped.extend(
                        predecessors[state].iter().filter(|&&row| marked[row] && row / self.actions != state),
                    );
                }
            }
        }
    }

    /// Kosaraju's algorithm on the marked rows. A component has the number of one of its states.
    fn strong_components(&self, marked: &[bool], predecessors: &[Vec<usize>]) -> Vec<usize> {
        let states = predecessors.len();
        let (mut is_seen, mut finished, mut path) = (vec![false; states], Vec::new(), Vec::new());
        for root in 0..states {
            if !std::mem::replace(&mut is_seen[root], true) {
                path.push((root, predecessors[root].iter()));
            }
            while let Some((state, rows)) = path.last_mut() {
                match rows.find(|&&row| marked[row] && !is_seen[row / self.actions]) {
                    Some(row) => {
                        is_seen[row / self.actions] = true;
                        path.push((row / self.actions, predecessors[row / self.actions].iter()));
                    }
                    None => {
                        finished.push(*state);
                        path.pop();
                    }
                }
            }
        }
        let (mut component, mut open) = (vec![usize::MAX; states], Vec::new());
        for &root in finished.iter().rev() {
            open.push(root);
            while let Some(state) = open.pop() {
                if component[state] == usize::MAX {
                    component[state] = root;
                    let rows = (state * self.actions..(state + 1) * self.actions).filter(|&row| marked[row]);
                    open.extend(rows.flat_map(|row| self.successors(row)));
                }
            }
        }
        component
    }
}
