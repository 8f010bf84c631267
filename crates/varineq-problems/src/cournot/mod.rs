//! Nash-Cournot markets.

mod demand;
mod limits;

use varineq_core::{
    Deadline, DenseMatrix, DomainError, Jacobian, JacobianForm, JacobianPlan, Operator, Problem,
    ProblemError, ProxError, Set,
};
use varineq_linalg::elementary::pow;
use varineq_linalg::{fuse, fuse_heavy, parallel, vector};

pub use self::demand::LinearDemand;
use self::demand::{Demand, Quote};
use self::limits::Gauge;
use crate::check;
use crate::random::Random;

/// Their best responses take a few hundredths of a second.
const FIRMS_BETWEEN_LOOKS: usize = 1 << 16;
/// The cheapest best response, that of a firm which stays out, takes about so many multiplications.
const COST_OF_RESPONSE: usize = 100;

/// Firms that choose quantities x >= 0 and sell at the price `(demand / Q)^(1/gamma)`, where Q is their total.
///
/// Firm i has the marginal cost `cost_i + (scale_i x_i)^(1/beta_i)`. F is undefined at Q = 0, unless the demand is
/// [linear](Self::linear).
#[derive(Clone, Debug, PartialEq)]
pub struct Cournot {
    demand: Demand,
    cost: Vec<f64>,
    scale: Vec<f64>,
    beta: Vec<f64>,
    inverse_beta: Vec<f64>,
    capacity: Option<Vec<f64>>,
    shared_set: Option<Set>,
}

/// The two random markets of the paper. In both, costs come from U(1, 100) and scales from U(0.5, 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scenario {
    /// gamma = 1.1, and beta from U(0.5, 2).
    First,
    /// gamma = 1.5, and beta from U(0.3, 4), which is much harder.
    Second,
}

/// A [`Cournot`] market at given quantities.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Market {
    /// The price.
    pub price: f64,
    /// The total quantity.
    pub total: f64,
    /// Each firm's profit.
    pub profits: Vec<f64>,
    /// The most that one firm can gain by changing its quantity alone, within all limits. It is 0 at an equilibrium.
    pub deviation_gain: f64,
}

impl Cournot {
    /// The demand of the paper.
    pub const DEFAULT_DEMAND: f64 = 5000.0;

    /// A market with one entry of each vector for each firm. Below `gamma = 1`, F may not be monotone.
    pub fn new(
        gamma: f64,
        demand: f64,
        cost: Vec<f64>,
        scale: Vec<f64>,
        beta: Vec<f64>,
    ) -> Result<Self, ProblemError> {
        check::number("gamma", gamma, gamma > 0.0, "above 0")?;
        check::number("demand", demand, demand > 0.0, "above 0")?;
        Self::checked(Demand::Isoelastic { gamma, level: demand }, cost, scale, beta)
    }

    /// A market with the price `intercept - slope Q`, which is not cut off at 0.
    pub fn linear(
        intercept: f64,
        slope: f64,
        cost: Vec<f64>,
        scale: Vec<f64>,
        beta: Vec<f64>,
    ) -> Result<Self, ProblemError> {
        check::number("intercept", intercept, intercept > 0.0, "above 0")?;
        check::number("slope", slope, slope > 0.0, "above 0, since the price is intercept - slope Q")?;
        Self::checked(Demand::Linear(LinearDemand { intercept, slope }), cost, scale, beta)
    }

    fn checked(
        demand: Demand,
        cost: Vec<f64>,
        scale: Vec<f64>,
        beta: Vec<f64>,
    ) -> Result<Self, ProblemError> {
        check::shape("cost", (cost.len(), 1), (cost.len(), 1))?;
        ProblemError::check_vector("cost", &cost, cost.len())?;
        check::each("scale", &scale, cost.len(), |scale| scale >= 0.0, "at least 0")?;
        check::each("beta", &beta, cost.len(), |beta| beta.is_normal() && beta > 0.0, "above 0")?;
        Ok(Self {
            demand,
            cost,
            scale,
            inverse_beta: beta.iter().map(|beta| 1.0 / beta).collect(),
            beta,
            capacity: None,
            shared_set: None,
        })
    }

    /// A random market.
    pub fn random(firms: usize, scenario: Scenario, seed: u64) -> Result<Self, ProblemError> {
        check::size(firms, 100_000_000)?;
        let random = &mut Random::new(seed);
        let (gamma, low, high) = if scenario == Scenario::First { (1.1, 0.5, 2.0) } else { (1.5, 0.3, 4.0) };
        let (cost, scale) = (random.uniforms(firms, 1.0, 100.0), random.uniforms(firms, 0.5, 5.0));
        Self::new(gamma, Self::DEFAULT_DEMAND, cost, scale, random.uniforms(firms, low, high))
    }

    /// Quantities from U(0, 1), since the paper starts at a random point.
    pub fn random_start(&self, seed: u64) -> Vec<f64> {
        Random::new(!seed).uniforms(self.cost.len(), 0.0, 1.0)
    }

    /// The elasticity of demand, or NaN if the demand is linear.
    pub fn gamma(&self) -> f64 {
        if let Demand::Isoelastic { gamma, .. } = self.demand { gamma } else { f64::NAN }
    }

    /// The quantity that sells at a price of 1, or NaN if the demand is linear.
    pub fn demand(&self) -> f64 {
        if let Demand::Isoelastic { level, .. } = self.demand { level } else { f64::NAN }
    }

    /// The demand, if it is linear.
    pub fn linear_demand(&self) -> Option<LinearDemand> {
        if let Demand::Linear(demand) = self.demand { Some(demand) } else { None }
    }

    /// The firms' marginal costs at 0.
    pub fn cost(&self) -> &[f64] {
        &self.cost
    }

    /// The scales in their marginal costs.
    pub fn scale(&self) -> &[f64] {
        &self.scale
    }

    /// The inverse exponents in their marginal costs.
    pub fn beta(&self) -> &[f64] {
        &self.beta
    }

    /// The problem to solve. Its own start is one unit for each firm, or a share of a linear demand, within the capacities.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let (firms, gauge) = (self.cost.len(), Gauge::default());
        let share = self.demand.saturation().map_or(1.0, |total| total / (2 * firms) as f64);
        Problem::borrowing(firms, self, self.set())?
            .with_relative_error(move |x, value| self.relative_error(x, value, &gauge))
            .with_own_start((0..firms).map(|i| share.min(self.capacity_of(i))).collect())
    }

    /// The market at the quantities `x`.
    pub fn market(&self, x: &[f64]) -> Result<Market, ProblemError> {
        self.market_until(x, &Deadline::default())
    }

    /// [`market`](Self::market), which gives up at the deadline.
    #[doc(hidden)]
    pub fn market_until(&self, x: &[f64], deadline: &Deadline) -> Result<Market, ProblemError> {
        ProblemError::check_vector("x", x, self.cost.len())?;
        let x: Vec<f64> = x.iter().map(|x| x.max(self.floor())).collect();
        check::each("x", &x, self.cost.len(), |x| x >= 0.0, "at least 0")?;
        let total =
            Some(vector::sum(&x)).filter(|&total| self.demand.is_defined_at(total)).ok_or(DomainError)?;
        let profits: Vec<f64> = x.iter().enumerate().map(|(i, &x)| self.profit(i, x, total - x)).collect();
        let (least, most) = self.ranges(&x)?;
        let gain = |i: usize| {
            let reply = self.best_response(i, x[i], total - x[i]).min(most[i]).max(least[i]);
            self.profit(i, reply, total - x[i]) - profits[i]
        };
        let mut gains = vec![0.0; x.len()];
        for (gains, first) in gains.chunks_mut(FIRMS_BETWEEN_LOOKS).zip((0..).step_by(FIRMS_BETWEEN_LOOKS)) {
            if first > 0 {
                deadline.check().map_err(ProxError::from)?;
            }
            parallel::split(gains, COST_OF_RESPONSE, |offset, gains| {
                gains.iter_mut().zip(first + offset..).for_each(|(slot, i)| *slot = gain(i));
            });
        }
        let deviation_gain = gains.into_iter().fold(0.0, f64::max);
        Ok(Market { price: self.demand.at(total).price, total, profits, deviation_gain })
    }

    /// Quantities below this count as this. A projection onto shared limits can round them to just below 0.
    fn floor(&self) -> f64 {
        if self.shared_set.is_some() { 0.0 } else { f64::NEG_INFINITY }
    }

    /// The most that a firm gains by changing its quantity, for each unit and relative to the price. A firm counts no more
    /// than the share of the market by which the limits let it move.
    fn relative_error(&self, x: &[f64], value: &[f64], gauge: &Gauge) -> f64 {
        // With a linear demand, all firms may stay out.
        let total = vector::sum(x).max(self.demand.saturation().map_or(0.0, |total| 1e-9 * total));
        let price = self.demand.typical_price(total);
        if self.shared_set.is_some() {
            return gauge
                .largest_move(self, x, total / price, value)
                .map_or(f64::INFINITY, |most| most / total);
        }
        let of_firm = |i: usize| {
            let loss = value[i] / (price + self.cost[i].abs());
            loss.min(x[i] / total).max((x[i] - self.capacity_of(i)) / total).abs()
        };
        (0..x.len()).map(of_firm).fold(0.0, f64::max)
    }

    /// Adds `(scale x)^(1/beta)` for the firms from `first` on that produce anything, gathered into SIMD batches.
    fn add_rising_costs(&self, first: usize, x: &[f64], value: &mut [f64]) {
        const BLOCK: usize = 256;
        let (mut places, mut bases, mut powers) = ([0u8; BLOCK], [1.0; BLOCK], [1.0; BLOCK]);
        for (value, first) in value.chunks_mut(BLOCK).zip((first..).step_by(BLOCK)) {
            let (x, mut len) = (&x[first..][..value.len()], 0);
            for (i, x) in x.iter().enumerate() {
                places[len % BLOCK] = i as u8;
                len += usize::from(x.to_bits() != 0);
            }
            for (k, &i) in places[..len].iter().enumerate() {
                let i = usize::from(i);
                (bases[k], powers[k]) = (self.scale[first + i] * x[i], self.inverse_beta[first + i]);
            }
            let padded = len.next_multiple_of(8);
            fuse_heavy(
                [&powers[..padded]],
                [&mut bases[..padded]],
                #[inline(always)]
                |[power], [base]| ([pow(base, power)], []),
            );
            places[..len].iter().zip(&bases).for_each(|(&i, rising)| value[usize::from(i)] += rising);
        }
    }

    fn profit(&self, i: usize, own: f64, others: f64) -> f64 {
        if own == 0.0 {
            return 0.0;
        }
        let rising = pow(self.scale[i] * own, self.inverse_beta[i]) / (1.0 + self.inverse_beta[i]);
        own * (self.demand.at(own + others).price - self.cost[i] - rising)
    }

    /// By bisection on the marginal profit, which falls with the quantity.
    fn best_response(&self, i: usize, guess: f64, others: f64) -> f64 {
        let pays = |own: f64| {
            let Quote { price, slope, .. } = self.demand.at(own + others);
            price - own * slope > self.cost[i] + pow(self.scale[i] * own, self.inverse_beta[i])
        };
        if self.demand.is_defined_at(others) && !pays(0.0) {
            return 0.0;
        }
        let (mut low, mut high) = (0.0, self.demand.saturation().unwrap_or(guess).max(1e-3 * others));
        while pays(high) && high < 1e100 {
            (low, high) = (high, 2.0 * high);
        }
        for _ in 0..50 {
            let middle = (low + high) / 2.0;
            *(if pays(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }
}

impl Operator for Cournot {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        let [total, active] = fuse([x], [], |[x], []| ([], [x, if x == 0.0 { 0.0 } else { 1.0 }]));
        (self.demand.is_defined_at(total) && x.len() == self.cost.len() && x.len() == value.len())
            .then_some(())
            .ok_or(DomainError)?;
        let (Quote { price, slope, .. }, floor) = (self.demand.at(total), self.floor());
        // In a large market most firms stay out, and their powers need not be computed.
        if 4.0 * active < x.len() as f64 && self.shared_set.is_none() {
            fuse([x, &self.cost], [value], move |[x, cost], _| ([x.mul_add(slope, cost - price)], []));
            parallel::split(value, 4, |first, value| self.add_rising_costs(first, x, value));
            return Ok(());
        }
        fuse_heavy(
            [x, &self.cost, &self.scale, &self.inverse_beta],
            [value],
            #[inline(always)]
            move |[x, cost, scale, power], _| {
                ([x.mul_add(slope, cost - price) + pow(scale * x.max(floor), power)], [])
            },
        );
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.cost.len())
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        Some(JacobianPlan::new(JacobianForm::LowRank))
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let (n, total) = (self.cost.len(), vector::sum(x));
        let (Quote { price, slope, bend }, typical) =
            (self.demand.at(total), self.demand.typical_price(total));
        let (mut diagonal, mut left) = (vec![0.0; n], DenseMatrix::zeros(1, n));
        fuse_heavy(
            [x, &self.cost, &self.scale, &self.beta],
            [&mut diagonal, left.values_mut()],
            #[inline(always)]
            move |[x, cost, scale, beta], _| {
                // At 0 the tangent may be vertical. The secant up to the price stands in for it.
                let margin = (price - cost).abs() + 1e-12 * typical;
                let power = pow(
                    if x > 0.0 { scale * x } else { margin },
                    if x > 0.0 { 1.0 / beta } else { 1.0 - beta },
                );
                let own = if x > 0.0 { power / (beta * x) } else { scale * power };
                ([own.min(1e150) + slope, slope - bend * x], [])
            },
        );
        Some(Jacobian::LowRank { diagonal, left, right: DenseMatrix::from_fn(1, n, |_, _| 1.0) })
    }
}
