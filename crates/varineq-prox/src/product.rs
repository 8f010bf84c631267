//! Products, block by block.

use std::borrow::Cow;

use varineq_linalg::{parallel, vector};

use crate::closed_form::{self, Batch};
use crate::prox::{check_shape, needs_set_up};
use crate::{Backend, Block, Prox, ProxError, Separable, Set, Term};

/// Multiplications that each half of the blocks must cost before a second thread pays.
const PARALLEL_COST: usize = 1 << 18;

/// The blocks of a term whose prox goes block by block, each with its share of the penalty.
pub(crate) fn split(term: &Term) -> Option<Cow<'_, [Block]>> {
    let Set::Product { blocks } = &term.set else { return None };
    let Some(penalty) = &term.penalty else { return Some(blocks.into()) };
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

/// One block, or a batch of small ones.
struct Factor {
    first: usize,
    size: usize,
    /// How many blocks it has, if it is a batch.
    batched: Option<usize>,
    prox: Box<dyn Prox>,
    /// A rough count of multiplications in one call, for the blocks before this one and for itself.
    cost: std::ops::Range<usize>,
}

/// The factors of some blocks, which [`Product::arrange`] has yet to place.
fn factors_of(mut blocks: &[Block], default: Backend) -> Result<Vec<Factor>, ProxError> {
    let mut factors = Vec::new();
    while let Some(block) = blocks.first() {
        let (prox, batched): (Box<dyn Prox>, _) = match Batch::leading(blocks, default) {
            Some((batch, count)) => (Box::new(batch), Some(count)),
            None => (block.backend.unwrap_or(default).build_valid(&term_of(block), block.size)?, None),
        };
        let (own, rest) = blocks.split_at(batched.unwrap_or(1));
        let size = own.iter().map(|block| block.size).sum();
        factors.push(Factor { first: 0, size, batched, prox, cost: 0..0 });
        blocks = rest;
    }
    Ok(factors)
}

/// [`factors_of`] for an update, which sets up no solver.
fn formulas_of(blocks: &[Block], default: Backend) -> Result<Vec<Factor>, ProxError> {
    if blocks.iter().all(|block| closed_form::exists(&term_of(block), block.size)) {
        factors_of(blocks, default)
    } else {
        Err(needs_set_up())
    }
}

fn term_of(block: &Block) -> Term {
    Term::new(block.set.clone(), block.penalty.clone())
}

pub(crate) struct Product {
    factors: Vec<Factor>,
    /// The size and the backend of each block, which an update must keep.
    layout: Vec<(usize, Option<Backend>)>,
    default: Backend,
    dimension: usize,
    name: String,
    is_expensive: bool,
    has_multipliers: bool,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
}

impl Product {
    pub(crate) fn new(blocks: &[Block], default: Backend) -> Result<Self, ProxError> {
        let dimension = blocks.iter().map(|block| block.size).sum();
        let mut product = Self {
            factors: factors_of(blocks, default)?,
            layout: blocks.iter().map(|block| (block.size, block.backend)).collect(),
            default,
            dimension,
            name: String::new(),
            is_expensive: false,
            has_multipliers: false,
            row_multipliers: Vec::new(),
            bound_multipliers: vec![0.0; dimension],
        };
        product.arrange();
        Ok(product)
    }

    /// Places the factors one after the other.
    fn arrange(&mut self) {
        let (mut first, mut spent) = (0, 0);
        for factor in &mut self.factors {
            let size = factor.size;
            let cost = size * if factor.prox.is_expensive() { 2 * size.clamp(32, 4096) } else { 8 };
            (factor.first, factor.cost) = (first, spent..spent + cost);
            (first, spent) = (first + size, spent + cost);
        }
        self.is_expensive = self.factors.iter().any(|factor| factor.prox.is_expensive());
        self.refresh_name();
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
        let share = tolerance / (self.layout.len() as f64).sqrt();
        self.factors.iter_mut().for_each(|factor| factor.prox.set_tolerance(share));
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.has_multipliers.then_some((&self.row_multipliers, &self.bound_multipliers))
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        term.validate(self.dimension)?;
        let blocks = split(term).ok_or_else(needs_set_up)?;
        if !blocks.iter().map(|b| (b.size, b.backend)).eq(self.layout.iter().copied()) {
            return Err(needs_set_up());
        }
        self.has_multipliers = false;
        // A batch has no set-up to keep. It is built anew, and may fall into several factors.
        let (mut rest, mut rebuilt) = (&blocks[..], Vec::new());
        for factor in &mut self.factors {
            let own;
            (own, rest) = rest.split_at(factor.batched.unwrap_or(1));
            if factor.batched.is_none() {
                factor.prox.update(&term_of(&own[0]))?;
                rebuilt.push(None);
            } else {
                rebuilt.push(Some(formulas_of(own, self.default)?));
            }
        }
        for (old, new) in std::mem::take(&mut self.factors).into_iter().zip(rebuilt) {
            match new {
                Some(new) => self.factors.extend(new),
                None => self.factors.push(old),
            }
        }
        self.arrange();
        Ok(())
    }
}
