//! Which outputs use each node, and whose variables it depends on, at a fixed cost for each node.

use crate::graph::{Expr, Graph, Node};

/// A set of numbers, as one bit for each by a hash. It may seem to hold others too.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sketch(u64);

impl Sketch {
    pub(crate) fn of(number: usize) -> Self {
        let mixed = (number as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        Self(1 << ((mixed ^ (mixed >> 31)).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 58))
    }

    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The set has at least so many members. The count is close up to 20, and 40 stands for about 60.
    pub(crate) fn count(self) -> u32 {
        self.0.count_ones()
    }
}

/// How some outputs use a node.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    /// The nodes and outputs that read it.
    pub(crate) readers: u32,
    /// The outputs that need it.
    pub(crate) outputs: Sketch,
}

/// The owners of the variables that a node depends on. It may seem to hold others too.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Owners {
    sketch: Sketch,
    first: usize,
    last: usize,
}

impl Owners {
    const NONE: Self = Self { sketch: Sketch(0), first: usize::MAX, last: 0 };

    fn with(self, other: Self) -> Self {
        let (first, last) = (self.first.min(other.first), self.last.max(other.last));
        Self { sketch: self.sketch.with(other.sketch), first, last }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.first > self.last
    }

    pub(crate) fn only(self) -> Option<usize> {
        (self.first == self.last).then_some(self.first)
    }

    pub(crate) fn may_hold(self, owner: usize) -> bool {
        (self.first..=self.last).contains(&owner) && self.sketch.0 & Sketch::of(owner).0 != 0
    }
}

impl Graph {
    /// The usage of each node by outputs of this graph.
    pub(crate) fn usage(&self, outputs: &[Expr]) -> Vec<Usage> {
        let mut usage = vec![Usage::default(); self.nodes.len()];
        let read = |usage: &mut Usage, outputs: Sketch| {
            *usage = Usage { readers: usage.readers.saturating_add(1), outputs: usage.outputs.with(outputs) }
        };
        for (number, output) in outputs.iter().enumerate() {
            read(&mut usage[output.0], Sketch::of(number));
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if let Usage { readers: 1.., outputs } = usage[index] {
                node.arguments().for_each(|argument| read(&mut usage[argument.0], outputs));
            }
        }
        usage
    }

    /// The owners of each node, given that of each variable.
    pub(crate) fn owners(&self, owner_of: impl Fn(usize) -> Option<usize>) -> Vec<Owners> {
        let mut owners: Vec<Owners> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            owners.push(match node {
                Node::Variable(number) => match owner_of(*number) {
                    Some(owner) => Owners { sketch: Sketch::of(owner), first: owner, last: owner },
                    None => Owners::NONE,
                },
                _ => node.arguments().fold(Owners::NONE, |all, argument| all.with(owners[argument.0])),
            });
        }
        owners
    }
}

/// Items by the owners that they depend on, so that one owner finds its own without a look at all the others.
pub(crate) struct ByOwner<T> {
    /// Those with one owner, in the order of their owners.
    single: Vec<(usize, T)>,
    joint: Vec<(Owners, T)>,
}

impl<T: Copy> ByOwner<T> {
    pub(crate) fn new(items: impl IntoIterator<Item = (Owners, T)>) -> Self {
        let (mut single, mut joint) = (Vec::new(), Vec::new());
        for (owners, item) in items.into_iter().filter(|item| !item.0.is_empty()) {
            match owners.only() {
                Some(owner) => single.push((owner, item)),
                None => joint.push((owners, item)),
            }
        }
        single.sort_by_key(|item| item.0);
        Self { single, joint }
    }

    pub(crate) fn of(&self, owner: usize) -> impl Iterator<Item = T> {
        let from = self.single.partition_point(|item| item.0 < owner);
        let single = self.single[from..].iter().take_while(move |item| item.0 == owner).map(|item| item.1);
        single.chain(self.joint.iter().filter(move |item| item.0.may_hold(owner)).map(|item| item.1))
    }
}
