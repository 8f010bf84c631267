//! Products, block by block.

use std::borrow::Cow;
use std::ops::Range;

use varineq_linalg::{parallel, vector};

use crate::algorithm::{Algorithm, Call};
use crate::closed_form::Batch;
use crate::term::TermRef;
use crate::{Backend, Block, Multipliers, ProxError, Separable, Set};

/// Multiplications that each half of the blocks must cost before a second thread pays.
const PARALLEL_COST: usize = 1 << 18;

/// The blocks of a term whose prox goes block by block, each with its share of the penalty.
pub(crate) fn split(term: TermRef<'_>) -> Option<Cow<'_, [Block]>> {
    let Set::Product { blocks } = term.set else { return None };
    let Some(penalty) = term.penalty else { return Some(blocks.into()) };
    // A custom backend knows nothing of its share.
    if matches!(&blocks[..], [only] if only.penalty.is_some()) || term.has_custom_backend() {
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
        Some(Block { set, penalty, custom_backend: None, ..*block })
    };
    blocks.iter().map(share).collect()
}

#[derive(Clone)]
struct Factor {
    entries: Range<usize>,
    work: Work,
    /// A rough count of multiplications in one call, for the blocks before this one and for itself.
    cost: Range<usize>,
}

#[derive(Clone)]
enum Work {
    Block(Box<dyn Algorithm>),
    /// This many small blocks.
    Batch(Batch, usize),
}

impl Work {
    fn block(&self) -> Option<&dyn Algorithm> {
        if let Self::Block(block) = self { Some(&**block) } else { None }
    }

    fn is_expensive(&self) -> bool {
        self.block().is_some_and(Algorithm::is_expensive)
    }

    fn may_be_slow(&self) -> bool {
        self.block().is_some_and(Algorithm::may_be_slow)
    }
}

#[derive(Clone)]
pub(crate) struct Product {
    factors: Vec<Factor>,
    /// The size and the backend of each block, which an update must keep.
    layout: Vec<(usize, Option<Backend>)>,
    default: Backend,
    name: String,
    is_expensive: bool,
    has_multipliers: bool,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
}

impl Product {
    pub(crate) fn new(blocks: &[Block], default: Backend) -> Result<Self, ProxError> {
        let (mut factors, mut rest, mut dimension) = (Vec::new(), blocks, 0);
        while let Some(block) = rest.first() {
            let (work, count) = match Batch::leading(rest, default) {
                Some((batch, count)) => (Work::Batch(batch, count), count),
                None => {
                    (Work::Block(block.backend.unwrap_or(default).algorithm(block.term(), block.size)?), 1)
                }
            };
            let size: usize = rest[..count].iter().map(|block| block.size).sum();
            factors.push(Factor { entries: dimension..dimension + size, work, cost: 0..0 });
            (rest, dimension) = (&rest[count..], dimension + size);
        }
        let mut product = Self {
            factors,
            layout: blocks.iter().map(|block| (block.size, block.backend)).collect(),
            default,
            name: String::new(),
            is_expensive: false,
            has_multipliers: false,
            row_multipliers: Vec::new(),
            bound_multipliers: vec![0.0; dimension],
        };
        product.weigh();
        Ok(product)
    }

    fn weigh(&mut self) {
        let mut spent = 0;
        for factor in &mut self.factors {
            let size = factor.entries.len();
            let cost = size * if factor.work.is_expensive() { 2 * size.clamp(32, 4096) } else { 8 };
            (factor.cost, spent) = (spent..spent + cost, spent + cost);
        }
        self.is_expensive = self.factors.iter().any(|factor| factor.work.is_expensive());
        self.refresh_name();
    }

    fn refresh_name(&mut self) {
        self.name.clear();
        let names = self
            .factors
            .iter()
            .map(|factor| factor.work.block().map_or(Backend::ClosedForm.name(), Algorithm::backend));
        for name in names.flat_map(|name| name.split('+')) {
            if !self.name.split('+').any(|known| known == name) {
                self.name.extend([if self.name.is_empty() { "" } else { "+" }, name]);
            }
        }
    }

    fn gather_multipliers(&mut self, input: &[f64], output: &[f64]) -> Option<()> {
        self.row_multipliers.clear();
        for Factor { entries, work, .. } in &self.factors {
            let target = &mut self.bound_multipliers[entries.clone()];
            let found = match work {
                Work::Block(block) if block.separable().is_some_and(Separable::is_box) => {
                    vector::combine(target, 1.0, &input[entries.clone()], -1.0, &output[entries.clone()]);
                    continue;
                }
                Work::Block(block) => block.polyhedral_multipliers(),
                Work::Batch(batch, _) => batch.polyhedral_multipliers(),
            };
            let (rows, bounds) = found.filter(|found| found.1.len() == entries.len())?;
            self.row_multipliers.extend_from_slice(rows);
            target.copy_from_slice(bounds);
        }
        Some(())
    }
}

/// The call is that of the whole product, and `output` has the entries of these factors.
fn apply_all(factors: &mut [Factor], call: Call, output: &mut [f64]) -> Result<(), ProxError> {
    let Some((head, tail)) = factors.first().zip(factors.last()) else { return Ok(()) };
    let (offset, begin, end) = (head.entries.start, head.cost.start, tail.cost.end);
    let middle = factors.partition_point(|factor| factor.cost.start + factor.cost.end < begin + end);
    if let Some(pivot) = factors.get(middle)
        && (pivot.cost.start - begin).min(end - pivot.cost.start) >= PARALLEL_COST
    {
        let may_be_slow = factors.iter().any(|factor| factor.work.may_be_slow());
        let (output, factors) =
            (output.split_at_mut(pivot.entries.start - offset), factors.split_at_mut(middle));
        let (left, right) =
            (|| apply_all(factors.0, call, output.0), || apply_all(factors.1, call, output.1));
        let (left, right) =
            if may_be_slow { call.deadline.join(left, right) } else { parallel::join(left, right) };
        return left.and(right);
    }
    for (k, Factor { entries, work, .. }) in factors.iter_mut().enumerate() {
        // Each block may be too quick to look at the deadline, however long they take together.
        if k > 0 && work.may_be_slow() {
            call.deadline.check()?;
        }
        let (call, output) =
            (call.on(entries.clone()), &mut output[entries.start - offset..entries.end - offset]);
        match work {
            Work::Block(block) => block.apply(call, output)?,
            Work::Batch(batch, _) => batch.apply(call, output),
        }
    }
    Ok(())
}

impl Algorithm for Product {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        // The blocks' errors add up in squares.
        let tolerance = call.tolerance / (self.layout.len() as f64).sqrt();
        let result = apply_all(&mut self.factors, Call { tolerance, ..call }, output);
        if self.is_expensive {
            // A block may have changed over to another solver.
            self.refresh_name();
        }
        self.has_multipliers = result.is_ok() && self.gather_multipliers(call.input, output).is_some();
        result
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let has_layout = |blocks: &Cow<[Block]>| {
            blocks.iter().map(|b| (b.size, b.backend)).eq(self.layout.iter().copied())
        };
        let Some(blocks) = split(term).filter(has_layout).filter(|_| term.custom_backend.is_none()) else {
            return Ok(false);
        };
        let mut first = 0;
        for factor in &mut self.factors {
            let block = &blocks[first];
            first += match &mut factor.work {
                Work::Block(algorithm) => {
                    block.backend.unwrap_or(self.default).update(algorithm, block.term(), block.size)?;
                    1
                }
                Work::Batch(batch, count) => match batch.refill(&blocks[first..][..*count], self.default) {
                    taken if taken < *count => return Ok(false),
                    taken => taken,
                },
            };
        }
        self.weigh();
        Ok(true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        for Factor { entries, work, .. } in &mut self.factors {
            let (call, direction, change) =
                (call.on(entries.clone()), &direction[entries.clone()], &mut change[entries.clone()]);
            match work {
                Work::Block(block) => block.derivative(call, direction, change)?,
                Work::Batch(batch, _) => batch.derivative(call, direction, change),
            }
        }
        Ok(())
    }

    fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        for Factor { entries, work, .. } in &self.factors {
            let (call, output) = (call.on(entries.clone()), &output[entries.clone()]);
            match work {
                Work::Block(block) => block.append_multipliers(call, output, multipliers)?,
                Work::Batch(batch, _) => batch.append_multipliers(call, output, multipliers),
            }
        }
        Some(())
    }

    fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.has_multipliers.then_some((&self.row_multipliers, &self.bound_multipliers))
    }

    fn backend(&self) -> &str {
        &self.name
    }

    fn is_expensive(&self) -> bool {
        self.is_expensive
    }

    fn may_be_slow(&self) -> bool {
        self.factors.iter().any(|factor| factor.work.may_be_slow())
    }

    fn heeds_backends(&self) -> bool {
        true
    }
}
