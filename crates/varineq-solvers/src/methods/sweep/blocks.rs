//! The prox of a product, one block at a time.

use std::ops::Range;

use varineq_core::Prox;
use varineq_prox::Separable;

use crate::oracle::PROX_SHARE;
use crate::{Oracle, Stop};

pub(super) enum Blocks {
    /// Each entry is a block.
    Entries(Box<Separable>, usize),
    Factors(Vec<(Range<usize>, Box<dyn Prox>)>),
}

impl Blocks {
    pub(super) fn new(oracle: &mut Oracle<'_>) -> Result<Self, Stop> {
        let problem = oracle.problem();
        if let Some(separable) = oracle.separable()? {
            return Ok(Self::Entries(Box::new(separable), problem.dimension()));
        }
        let (mut factors, mut first) = (Vec::new(), 0);
        for (size, term, backend) in problem.term().factors(problem.dimension()) {
            let mut prox = backend.unwrap_or(problem.backend()).build(&term, size)?;
            prox.set_deadline(oracle.deadline());
            prox.set_tolerance(PROX_SHARE * PROX_SHARE * oracle.record.target());
            factors.push((first..first + size, prox));
            first += size;
        }
        Ok(Self::Factors(factors))
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Entries(_, len) => *len,
            Self::Factors(factors) => factors.len(),
        }
    }

    pub(super) fn range(&self, block: usize) -> Range<usize> {
        match self {
            Self::Entries(..) => block..block + 1,
            Self::Factors(factors) => factors[block].0.clone(),
        }
    }

    /// The slices hold the block's entries alone.
    pub(super) fn prox(
        &mut self,
        block: usize,
        input: &[f64],
        step: f64,
        output: &mut [f64],
    ) -> Result<(), Stop> {
        match self {
            Self::Entries(separable, _) => output[0] = separable.entry(block, input[0], step).0,
            Self::Factors(factors) => factors[block].1.apply(input, step, output)?,
        }
        Ok(())
    }
}
