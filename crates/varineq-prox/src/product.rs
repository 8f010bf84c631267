use crate::prox::check_shape;
use crate::{Prox, ProxError};

pub(crate) struct Product {
    pub(crate) blocks: Vec<(usize, Box<dyn Prox>)>,
}

impl Prox for Product {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_shape(self.blocks.iter().map(|block| block.0).sum(), input, step, output)?;
        let mut first = 0;
        for (size, prox) in &mut self.blocks {
            prox.apply(&input[first..][..*size], step, &mut output[first..][..*size])?;
            first += *size;
        }
        Ok(())
    }

    fn backend(&self) -> &str {
        "closed-form"
    }
}
