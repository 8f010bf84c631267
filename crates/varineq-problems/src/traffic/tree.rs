//! The routes from one origin, as a tree in which they share the steps that they begin with.

use std::iter::successors;

use super::graph::NONE;

/// The step that stands for the origin itself.
pub(super) const ROOT: u32 = 0;

#[derive(Clone, Debug)]
pub(super) struct Tree {
    /// Each comes after its parent.
    pub(super) steps: Vec<Step>,
    /// In the order of their destinations.
    pub(super) leaves: Vec<Leaf>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) parent: u32,
    pub(super) arc: u32,
}

/// A route.
#[derive(Clone, Copy, Debug)]
pub(super) struct Leaf {
    /// A place in the origin's list.
    pub(super) destination: u32,
    /// Its last step.
    pub(super) end: u32,
    /// Its vehicles times their weight.
    pub(super) flow: f64,
}

/// Work space for taking the flows out of trees.
#[derive(Default)]
pub(super) struct Loading {
    flows: Vec<f64>,
    places: Vec<u32>,
}

impl Default for Tree {
    fn default() -> Self {
        Self { steps: vec![Step { parent: NONE, arc: NONE }], leaves: Vec::new() }
    }
}

impl Tree {
    /// The routes that have a flow.
    pub(super) fn in_use(&self) -> impl Iterator<Item = &Leaf> {
        self.leaves.iter().filter(|leaf| leaf.flow > 0.0)
    }

    /// The routes to each destination that has more than one.
    pub(super) fn choices(&self) -> impl Iterator<Item = &[Leaf]> {
        self.leaves.chunk_by(|a, b| a.destination == b.destination).filter(|leaves| leaves.len() > 1)
    }

    /// The arcs of a route, from its end back to the origin.
    pub(super) fn arcs_back(&self, end: u32) -> impl Iterator<Item = usize> {
        successors(self.steps.get(end as usize), |step| self.steps.get(step.parent as usize))
            .filter(|step| step.arc != NONE)
            .map(|step| step.arc as usize)
    }

    pub(super) fn push(&mut self, parent: u32, arc: u32) -> u32 {
        self.steps.push(Step { parent, arc });
        self.steps.len() as u32 - 1
    }

    /// Adds the flow of its routes to their arcs.
    pub(super) fn add_flows(&self, arc_flows: &mut [f64]) {
        let mut flows = vec![0.0; self.steps.len()];
        self.leaves.iter().for_each(|leaf| flows[leaf.end as usize] += leaf.flow);
        for (index, step) in self.steps.iter().enumerate().skip(1).rev() {
            flows[step.parent as usize] += flows[index];
            arc_flows[step.arc as usize] += flows[index];
        }
    }

    /// Adds the flow of these routes to their arcs, and returns the tree of just those. One pass serves both.
    pub(super) fn load(&self, mut leaves: Vec<Leaf>, arc_flows: &mut [f64], space: &mut Loading) -> Self {
        let Loading { flows, places } = space;
        flows.clear();
        flows.resize(self.steps.len(), 0.0);
        // Until a step has its new place, any other than the root's marks it as needed.
        places.clear();
        places.resize(self.steps.len(), ROOT);
        for leaf in &leaves {
            flows[leaf.end as usize] += leaf.flow;
            places[leaf.end as usize] = NONE;
        }
        for (index, step) in self.steps.iter().enumerate().skip(1).rev() {
            flows[step.parent as usize] += flows[index];
            places[step.parent as usize] |= places[index];
            arc_flows[step.arc as usize] += flows[index];
        }
        let mut steps = Vec::with_capacity(self.steps.len());
        steps.push(self.steps[ROOT as usize]);
        places[ROOT as usize] = ROOT;
        for (index, step) in self.steps.iter().enumerate() {
            if places[index] != ROOT {
                places[index] = steps.len() as u32;
                steps.push(Step { parent: places[step.parent as usize], arc: step.arc });
            }
        }
        leaves.iter_mut().for_each(|leaf| leaf.end = places[leaf.end as usize]);
        Self { steps, leaves }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.steps) + size_of_val(&*self.leaves)
    }
}
