use varineq_core::{Backend, Problem, Term};
use varineq_kkt::Engine;
use varineq_prox::{Prox, ProxError};

/// The set-up that outlives a run.
#[derive(Default)]
pub(crate) struct Workspace {
    proxes: Option<Proxes>,
    pub(crate) engine: Engine,
}

pub(crate) struct Proxes {
    pub(crate) steps: Box<dyn Prox>,
    /// A residual check projects a distant point, which would ruin the warm start of an expensive prox.
    checks: Option<Box<dyn Prox>>,
    built_for: (Backend, usize, Term),
    /// Whether they have been held against the problem of the present run.
    current: bool,
}

impl Proxes {
    pub(crate) fn checks(&mut self) -> &mut dyn Prox {
        &mut **self.checks.as_mut().unwrap_or(&mut self.steps)
    }

    fn adopt(&mut self, problem: &Problem<'_>) -> bool {
        let (backend, dimension, term) = &mut self.built_for;
        if (*backend, *dimension) != (problem.backend(), problem.dimension()) {
            return false;
        }
        if term != problem.term() {
            *term = problem.term().clone();
            return [&mut self.steps]
                .into_iter()
                .chain(&mut self.checks)
                .all(|prox| prox.update(term).is_ok());
        }
        true
    }
}

impl Workspace {
    pub(crate) fn begin_run(&mut self) {
        self.proxes.iter_mut().for_each(|proxes| proxes.current = false);
    }

    /// The problem's proxes, built or updated on first need: Newton's method may never ask.
    #[inline]
    pub(crate) fn proxes(&mut self, problem: &Problem<'_>) -> Result<&mut Proxes, ProxError> {
        self.proxes.take_if(|proxes| !std::mem::replace(&mut proxes.current, true) && !proxes.adopt(problem));
        match &mut self.proxes {
            Some(proxes) => Ok(proxes),
            empty => {
                let steps = problem.prox()?;
                let checks = steps.is_expensive().then(|| problem.prox()).transpose()?;
                let built_for = (problem.backend(), problem.dimension(), problem.term().clone());
                Ok(empty.insert(Proxes { steps, checks, built_for, current: true }))
            }
        }
    }

    /// The prox that this run has used for its steps.
    pub(crate) fn used_prox(&self) -> Option<&dyn Prox> {
        self.proxes.as_ref().filter(|proxes| proxes.current).map(|proxes| &*proxes.steps)
    }
}
