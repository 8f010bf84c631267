//! After its first call, a closed form or an active set allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use varineq_prox::{Set, Term};

use crate::support::*;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

#[allow(unsafe_code, reason = "an allocator has no safe interface")]
// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `System` made the pointer, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn warm_calls_allocate_nothing() {
    let mut random = Random::new(1);
    let sets = sets(&mut random).into_iter().map(|(name, set)| (name, Term::from(set), DIMENSION));
    let penalties = penalties().into_iter().map(|penalty| ("penalty", penalty.into(), DIMENSION));
    let sparse = Set::Affine { matrix: differences(500).into(), rhs: 1.0.into() };
    for (name, term, dimension) in sets.chain(penalties).chain([("sparse affine", sparse.into(), 500)]) {
        let is_own = |name: &str| !name.contains("osqp") && !name.contains("clarabel");
        for mut prox in proxes(&term, dimension).into_iter().filter(|prox| is_own(prox.backend())) {
            let mut output = apply(&mut *prox, &vec![0.0; dimension], 1.0);
            let inputs =
                [1.0, 5.0, 1e8, 0.1].repeat(20).into_iter().map(|size| random.vector(dimension, size));
            let (inputs, before) = (inputs.collect::<Vec<_>>(), ALLOCATIONS.get());
            inputs.iter().for_each(|input| prox.apply(input, 1.0, &mut output).unwrap());
            assert_eq!(ALLOCATIONS.get(), before, "{name}, {}", prox.backend());
        }
    }
}
