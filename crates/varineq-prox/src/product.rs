//! Products, block by block.

use varineq_linalg::{parallel, vector};

use crate::prox::{check_shape, needs_set_up};
use crate::{Backend, Block, Prox, ProxError, Separable, Set, Term};

/// Multiplications that each half of the blocks must cost before a second thread pays.
const PARALLEL_COST: usize = 1 << 18;

/// The blocks of a term whose prox goes block by block, each with its share of the penalty.
pub(crate) fn split(term: &Term) -> Option<Vec<Block>> {
    let Set::Product { blocks } = &term.set else { return None };
    let Some(penalty) = &term.penalty else { return Some(blocks.clone()) };
    if matches!(&blocks[..], [only] if only.penalty.is_some()) {
        return None;
    }
    let mut end = 0;
    let share = |block: &Block| {
        end += block.size;
        let penalty = Some(penalty.restricted(end - block.size..end)?);
        // A block has room for one penalty, so one with its own is wrapped in another.
        let set = match block.penalty {
            None => block.set.clone(),
            Some(_) => Set::Product { blocks: vec![block.clone()] },
        };
        Some(Block { set, penalty, ..*block })
    };
    blocks.iter().map(share).collect()
}

/// Whether some block asks for a backend other than a formula.
pub(crate) fn names_a_solver(set: &Set) -> bool {
    let asks = |block: &Block| {
        !matches!(block.backend, None | Some(Backend::Auto | Backend::ClosedForm))
            || names_a_solver(&block.set)
    };
    matches!(set, Set::Product { blocks } if blocks.iter().any(asks))
}

struct Factor {
    first: usize,
    size: usize,
    backend: Option<Backend>,
    prox: Box<dyn Prox>,
    /// A rough count of multiplications in one call, for the blocks before this one and for itself.
    cost: std::ops::Range<usize>,
}

pub(crate) struct Product {
    factors: Vec<Factor>,
    dimension: usize,
    name: String,
    is_expensive: bool,
    has_multipliers: bool,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
}

impl Product {
    pub(crate) fn new(blocks: Vec<Block>, default: Backend) -> Result<Self, ProxError> {
        let (mut factors, mut first, mut spent) = (Vec::new(), 0, 0);
        for Block { size, set, penalty, backend } in blocks {
            let prox = backend.unwrap_or(default).build_valid(&Term { set, penalty }, size)?;
            let cost = size * if prox.is_expensive() { 2 * size.clamp(32, 4096) } else { 8 };
            factors.push(Factor { first, size, backend, prox, cost: spent..spent + cost });
            (first, spent) = (first + size, spent + cost);
        }
        let mut product = Self {
            is_expensive: factors.iter().any(|factor| factor.prox.is_expensive()),
            factors,
            dimension: first,
            name: String::new(),
            has_multipliers: false,
            row_multipliers: Vec::new(),
            bound_multipliers: vec![0.0; first],
        };
        product.refresh_name();
        Ok(product)
    }

    fn refresh_name(&mut self) {
        self.name.clear();
        for name in self.factors.iter().flat_map(|factor| factor.prox.backend().split('+')) {
            if !self.name.split('+').any(|known| known == name) {
                self.name.extend([if self.name.is_empty() { "" } else { "+" }, name]);
            }
        }
    }

    fn gather_multipliers(&mut self, input: &[f64], output: &[f64]) -> Option<()> {
        self.row_multipliers.clear();
        for Factor { first, size, prox, .. } in &self.factors {
            let entries = *first..first + size;
            let target = &mut self.bound_multipliers[entries.clone()];
            if prox.separable().is_some_and(Separable::is_box) {
                vector::combine(target, 1.0, &input[entries.clone()], -1.0, &output[entries]);
            } else {
                let (rows, bounds) = prox.multipliers().filter(|found| found.1.len() == *size)?;
                self.row_multipliers.extend_from_slice(rows);
                target.copy_from_slice(bounds);
            }
        }
        Some(())
    }
}

fn apply_all(factors: &mut [Factor], input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
    let Some((head, tail)) = factors.first().zip(factors.last()) else { return Ok(()) };
    let (offset, begin, end) = (head.first, head.cost.start, tail.cost.end);
    let middle = factors.partition_point(|factor| factor.cost.start + factor.cost.end < begin + end);
    if let Some(pivot) = factors.get(middle)
        && (pivot.cost.start - begin).min(end - pivot.cost.start) >= PARALLEL_COST
    {
        let cut = pivot.first - offset;
        let (factors, input, output) =
            (factors.split_at_mut(middle), input.split_at(cut), output.split_at_mut(cut));
        let (left, right) = parallel::join(
            || apply_all(factors.0, input.0, step, output.0),
            || apply_all(factors.1, input.1, step, output.1),
        );
        return left.and(right);
    }
    factors.iter_mut().try_for_each(|Factor { first, size, prox, .. }| {
        prox.apply(&input[*first - offset..][..*size], step, &mut output[*first - offset..][..*size])
    })
}

impl Prox for Product {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_shape(self.dimension, input, step, output)?;
        let result = apply_all(&mut self.factors, input, step, output);
        if self.is_expensive {
            // A block may have fallen back on another solver.
            self.refresh_name();
        }
        self.has_multipliers = result.is_ok() && self.gather_multipliers(input, output).is_some();
        result
    }

    fn backend(&self) -> &str {
        &self.name
    }

    fn is_expensive(&self) -> bool {
        self.is_expensive
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        // The blocks' errors add up in squares.
        let share = tolerance / (self.factors.len() as f64).sqrt();
        self.factors.iter_mut().for_each(|factor| factor.prox.set_tolerance(share));
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.has_multipliers.then_some((&self.row_multipliers, &self.bound_multipliers))
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        term.validate(self.dimension)?;
        let blocks = split(term).ok_or_else(needs_set_up)?;
        if !blocks.iter().map(|b| (b.size, b.backend)).eq(self.factors.iter().map(|f| (f.size, f.backend))) {
            return Err(needs_set_up());
        }
        self.has_multipliers = false;
        let mut pairs = self.factors.iter_mut().zip(blocks);
        pairs.try_for_each(|(factor, block)| factor.prox.update(&Term::new(block.set, block.penalty)))
    }
}
