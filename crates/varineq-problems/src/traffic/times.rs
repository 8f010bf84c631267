//! How long each link takes at given flows.

use std::fmt;
use std::sync::Arc;

use varineq_core::{DomainError, Monotonicity, Operator, ProblemError, Values};
use varineq_linalg::elementary::pow;
use varineq_linalg::fuse_heavy;

use crate::check;

/// A slope is taken at no smaller share of the capacity, since a power below 1 has none at 0.
const LEAST_LOAD: f64 = 1e-12;

/// The time of each link, as a function of the flows.
#[derive(Clone)]
#[non_exhaustive]
pub enum LinkTimes {
    /// Each link's time depends on its own flow.
    Bpr(Bpr),
    /// Any function from all flows to all times. It need have no potential.
    Custom(Arc<dyn Operator>),
}

impl LinkTimes {
    /// [`Custom`](Self::Custom) times, such as those of a closure.
    pub fn custom(times: impl Operator + 'static) -> Self {
        Self::Custom(Arc::new(times))
    }

    pub(super) fn operator(&self, links: usize) -> Result<TimeOperator, ProblemError> {
        Ok(match self {
            Self::Bpr(bpr) => TimeOperator::Curves(Arc::new(Curves::new(bpr, links)?)),
            Self::Custom(times) => TimeOperator::Custom(times.clone()),
        })
    }
}

/// [`LinkTimes`], ready to evaluate.
#[derive(Clone)]
pub(super) enum TimeOperator {
    Curves(Arc<Curves>),
    Custom(Arc<dyn Operator>),
}

impl From<Bpr> for LinkTimes {
    fn from(bpr: Bpr) -> Self {
        Self::Bpr(bpr)
    }
}

impl fmt::Debug for LinkTimes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bpr(bpr) => bpr.fmt(f),
            Self::Custom(_) => f.write_str("Custom(..)"),
        }
    }
}

/// The curve of the Bureau of Public Roads: a link takes `free_time (1 + b (flow / capacity)^power)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bpr {
    /// The time on an empty link.
    pub free_time: Values,
    /// The flow at which the time has grown by the share `b`. It may be infinite, and 0 where the time is constant.
    pub capacity: Values,
    /// That share.
    pub b: Values,
    /// How steeply the time grows.
    pub power: Values,
}

impl Bpr {
    /// The usual curve, with b = 0.15 and a power of 4.
    pub fn new(free_time: impl Into<Values>, capacity: impl Into<Values>) -> Self {
        Self { free_time: free_time.into(), capacity: capacity.into(), b: 0.15.into(), power: 4.0.into() }
    }

    /// Sets `b` and the power.
    pub fn with_shape(self, b: impl Into<Values>, power: impl Into<Values>) -> Self {
        Self { b: b.into(), power: power.into(), ..self }
    }
}

/// A checked [`Bpr`], as `base + delay (flow * per_capacity)^power`, with a positive power.
#[derive(Clone, Debug)]
pub(super) struct Curves {
    base: Vec<f64>,
    delay: Vec<f64>,
    per_capacity: Vec<f64>,
    power: Vec<f64>,
}

impl Curves {
    pub(super) fn new(bpr: &Bpr, links: usize) -> Result<Self, ProblemError> {
        let list = |values: &Values| {
            if let Values::Each(list) = values { list.clone() } else { values.to_vec(links) }
        };
        let [mut base, b, mut power] = [&bpr.free_time, &bpr.b, &bpr.power].map(list);
        let mut per_capacity = list(&bpr.capacity);
        per_capacity.iter_mut().filter(|capacity| **capacity == f64::INFINITY).for_each(|c| *c = f64::MAX);
        for (field, values) in
            [("free_time", &base), ("capacity", &per_capacity), ("b", &b), ("power", &power)]
        {
            check::each(field, values, links, |value| value >= 0.0, "at least 0")?;
        }
        let mut delay: Vec<_> = base.iter().zip(b).map(|(time, b)| time * b).collect();
        for link in 0..links {
            let capacity = per_capacity[link];
            if power[link] == 0.0 {
                base[link] += std::mem::take(&mut delay[link]);
            }
            if delay[link] == 0.0 || capacity == f64::MAX {
                (delay[link], per_capacity[link], power[link]) = (0.0, 0.0, 1.0);
            } else {
                check::number(&format!("capacity[{link}]"), capacity, capacity.is_normal(), "positive")?;
                per_capacity[link] = capacity.recip();
            }
        }
        Ok(Self { base, delay, per_capacity, power })
    }

    pub(super) fn slopes(&self, x: &[f64], slopes: &mut [f64]) {
        fuse_heavy(
            [x, &self.delay, &self.per_capacity, &self.power],
            [slopes],
            #[inline(always)]
            |[x, delay, per_capacity, power], _| {
                ([delay * per_capacity * power * pow(x * per_capacity + LEAST_LOAD, power - 1.0)], [])
            },
        );
    }
}

impl Operator for Curves {
    fn evaluate(&self, x: &[f64], times: &mut [f64]) -> Result<(), DomainError> {
        if [x.len(), times.len()] != [self.base.len(); 2] {
            return Err(DomainError);
        }
        fuse_heavy(
            [x, &self.base, &self.delay, &self.per_capacity, &self.power],
            [times],
            #[inline(always)]
            |[x, base, delay, per_capacity, power], _| ([base + delay * pow(x * per_capacity, power)], []),
        );
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.base.len())
    }

    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::Monotone
    }

    fn potential(&self, x: &[f64]) -> Option<f64> {
        let area = |(link, &x): (usize, &f64)| {
            let power = self.power[link];
            x * (self.base[link] + self.delay[link] * pow(x * self.per_capacity[link], power) / (power + 1.0))
        };
        (x.len() == self.base.len()).then(|| x.iter().enumerate().map(area).sum())
    }
}
