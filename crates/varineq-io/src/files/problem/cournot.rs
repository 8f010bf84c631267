//! The fields of a Cournot market.

use varineq_problems::Cournot;
use varineq_prox::Values;

use super::sizes::inline_length;
use super::term::{set, values};
use crate::Result;
use crate::files::json::{Field, Object};

pub(super) fn read(object: &Object<'_>) -> Result<Cournot> {
    let cost =
        object.required("cost")?.vector(inline_length(object, "scale").or(inline_length(object, "beta")))?;
    let firms = cost.len();
    let vector = |key| object.required(key)?.vector(Some(firms));
    let (scale, beta) = match object.optional("scale").or(object.optional("beta")) {
        Some(_) => (vector("scale")?, vector("beta")?),
        None => (vec![0.0; firms], vec![1.0; firms]),
    };
    let number = |key| object.required(key)?.number();
    let mut market = if object.optional("intercept").or(object.optional("slope")).is_some() {
        if let Some(extra) = object.optional("gamma").or(object.optional("demand")) {
            return Err(
                extra.invalid("has no place beside `intercept` and `slope`, which make the demand linear")
            );
        }
        Cournot::linear(number("intercept")?, number("slope")?, cost, scale, beta)?
    } else {
        let demand = object.read("demand", Field::number)?.unwrap_or(Cournot::DEFAULT_DEMAND);
        Cournot::new(number("gamma")?, demand, cost, scale, beta)?
    };
    if let Some(capacity) = object.read("capacity", |field| values(field, firms, Some(f64::INFINITY)))? {
        market = market.with_capacity(match capacity {
            Values::Same(most) => vec![most; firms],
            Values::Each(each) => each,
        })?;
    }
    if let Some(shared) = object.read("shared_set", |field| set(field, firms))? {
        market = market.with_shared_set(shared)?;
    }
    Ok(market)
}
