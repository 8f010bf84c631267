//! Trees from routes that were found elsewhere, such as for another demand or before a link changed.

use varineq_core::{Deadline, ProblemError, ProxError};

use super::graph::NONE;
use super::layout::{Layout, Origin};
use super::routes::Routes;
use super::tree::{Leaf, ROOT, Tree};

/// A tree that takes one route at a time.
pub(super) struct Planting<'a> {
    layout: &'a Layout,
    origin: &'a Origin,
    tree: Tree,
    /// For each step, its newest child, and the next older child of its parent.
    children: Vec<u32>,
    siblings: Vec<u32>,
}

impl<'a> Planting<'a> {
    pub(super) fn new(layout: &'a Layout, origin: &'a Origin) -> Self {
        Self { layout, origin, tree: Tree::default(), children: vec![NONE], siblings: vec![NONE] }
    }

    /// Takes in the route along these links, if the class may use it and has a trip to its end.
    pub(super) fn add(&mut self, links: impl IntoIterator<Item = u32>, flow: f64) -> Option<()> {
        let (mut step, mut vertex, mut node) = (ROOT, self.origin.node, NONE);
        for link in links {
            node = *self.layout.network.heads.get(link as usize)?;
            (step, vertex) = self.follow(step, vertex, link)?;
        }
        let destinations = &self.origin.destinations;
        let destination = destinations.binary_search_by_key(&node, |destination| destination.node).ok()?;
        if vertex != destinations[destination].vertex {
            step = self.follow(step, vertex, NONE)?.0;
        }
        self.tree.leaves.push(Leaf { destination: destination as u32, end: step, flow });
        Some(())
    }

    /// The step that a link leads to from another, and its vertex.
    fn follow(&mut self, parent: u32, vertex: u32, link: u32) -> Option<(u32, u32)> {
        let graph = &self.layout.graph;
        let mut child = self.children[parent as usize];
        while child != NONE && graph.links[self.tree.steps[child as usize].arc as usize] != link {
            child = self.siblings[child as usize];
        }
        if child == NONE {
            let is_allowed = |&arc: &usize| self.layout.fixed_costs[self.origin.class][arc].is_finite();
            child = self.tree.push(parent, graph.arc(vertex, link).filter(is_allowed)? as u32);
            self.siblings.push(std::mem::replace(&mut self.children[parent as usize], child));
            self.children.push(NONE);
        }
        Some((child, graph.heads[self.tree.steps[child as usize].arc as usize]))
    }

    pub(super) fn finish(mut self) -> Tree {
        self.tree.leaves.sort_by_key(|leaf| (leaf.destination, leaf.end));
        self.tree.leaves.dedup_by(|next, kept| {
            kept.flow += if next.end == kept.end { next.flow } else { 0.0 };
            next.end == kept.end
        });
        self.tree
    }
}

/// The trees of those earlier routes that still exist. Nodes are matched by their names, and links by their ends.
pub(super) fn replant(
    layout: &Layout,
    earlier: &Routes,
    deadline: &Deadline,
) -> Result<Vec<Tree>, ProblemError> {
    let (old, find) = (&*earlier.layout, layout.network.link_finder());
    let new_link = |link| find(old.network.tail(link), old.network.head(link), link);
    let new_links: Vec<_> = (0..old.network.links()).map(new_link).collect();
    let old_tree = |origin: &Origin| {
        let node = old.network.nodes.find(layout.network.name(origin.node))?;
        Some(&earlier.trees[old.find_origin(origin.class, node)?])
    };
    let mut trees = vec![Tree::default(); layout.origins.len()];
    layout.in_parts(&mut trees, deadline, |first, trees| {
        let mut links = Vec::new();
        for (origin, tree) in layout.origins[first..].iter().zip(trees) {
            deadline.check().map_err(ProxError::from)?;
            let (Some(old_tree), mut planting) = (old_tree(origin), Planting::new(layout, origin)) else {
                continue;
            };
            for leaf in old_tree.in_use() {
                links.clear();
                links.extend(
                    old_tree
                        .arcs_back(leaf.end)
                        .filter_map(|arc| new_links.get(old.graph.links[arc] as usize)),
                );
                planting.add(links.iter().rev().copied(), leaf.flow);
            }
            *tree = planting.finish();
        }
        Ok(())
    })?;
    Ok(trees)
}
