//! Finds the allowed portfolio nearest to a wish, and follows it as one limit tightens.

use std::error::Error;
use std::sync::Arc;

use varineq_prox::{Backend, Matrix, Set, Term};

fn main() -> Result<(), Box<dyn Error>> {
    let wish = [0.5, 0.3, 0.15, 0.1, -0.05];
    let sectors = Arc::new(Matrix::from_rows(&[[1.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0, 0.0]])?);
    let allowed = |first_sector_cap: f64| {
        let caps = Set::Polyhedron {
            matrix: sectors.clone(),
            lower: 0.1.into(),
            upper: [first_sector_cap, 0.4].into(),
        };
        Term::from(Set::intersection([caps, Set::simplex(), Set::bounds(0.0, 0.45)]))
    };

    let mut prox = Backend::Auto.build(&allowed(0.9), wish.len())?;
    println!("backend: {}", prox.backend());
    let mut weights = [0.0; 5];
    for cap in [0.9, 0.6, 0.3] {
        // New bounds keep the factorisation and the working set.
        prox.update(&allowed(cap))?;
        prox.apply(&wish, 1.0, &mut weights)?;
        let (row_multipliers, _) = prox.multipliers().ok_or("a polyhedron has multipliers")?;
        println!("cap {cap}: weights {weights:.3?}, price of the cap {:.3}", row_multipliers[0]);
    }

    prox.update(&allowed(0.12))?;
    if let Err(error) = prox.apply(&wish, 1.0, &mut weights) {
        println!("cap 0.12: {error}");
    }
    Ok(())
}
