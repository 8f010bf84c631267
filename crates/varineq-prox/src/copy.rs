//! Copies of descriptions into ones of the same form, without the allocations of `clone`.

use crate::{Block, Penalty, Set, Term, Values};

impl Term {
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.set.copy_from(&other.set);
        copy_penalty(&mut self.penalty, &other.penalty);
        self.custom_backend.clone_from(&other.custom_backend);
    }
}

impl Set {
    pub(crate) fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::Box { lower, upper }, Self::Box { lower: new_lower, upper: new_upper }) => {
                lower.copy_from(new_lower);
                upper.copy_from(new_upper);
            }
            (Self::Ball { radius, center }, Self::Ball { radius: new_radius, center: new_center }) => {
                *radius = *new_radius;
                center.copy_from(new_center);
            }
            (Self::Halfspace { normal, upper }, Self::Halfspace { normal: new_normal, upper: new_upper }) => {
                normal.clone_from(new_normal);
                *upper = *new_upper;
            }
            (
                Self::Slab { normal, lower, upper },
                Self::Slab { normal: new_normal, lower: new_lower, upper: new_upper },
            ) => {
                normal.clone_from(new_normal);
                (*lower, *upper) = (*new_lower, *new_upper);
            }
            (Self::Affine { matrix, rhs }, Self::Affine { matrix: new_matrix, rhs: new_rhs }) => {
                matrix.clone_from(new_matrix);
                rhs.copy_from(new_rhs);
            }
            (
                Self::Polyhedron { matrix, lower, upper },
                Self::Polyhedron { matrix: new_matrix, lower: new_lower, upper: new_upper },
            ) => {
                matrix.clone_from(new_matrix);
                lower.copy_from(new_lower);
                upper.copy_from(new_upper);
            }
            (
                Self::Preimage { matrix, offset, set },
                Self::Preimage { matrix: new_matrix, offset: new_offset, set: new_set },
            ) => {
                matrix.clone_from(new_matrix);
                offset.copy_from(new_offset);
                set.copy_from(new_set);
            }
            (Self::Intersection { sets }, Self::Intersection { sets: new }) if sets.len() == new.len() => {
                sets.iter_mut().zip(new).for_each(|(set, new)| set.copy_from(new));
            }
            (Self::Product { blocks }, Self::Product { blocks: new }) if blocks.len() == new.len() => {
                blocks.iter_mut().zip(new).for_each(|(block, new)| block.copy_from(new));
            }
            (set, _) => *set = other.clone(),
        }
    }
}

impl Block {
    fn copy_from(&mut self, other: &Self) {
        (self.size, self.backend) = (other.size, other.backend);
        self.set.copy_from(&other.set);
        copy_penalty(&mut self.penalty, &other.penalty);
        self.custom_backend.clone_from(&other.custom_backend);
    }
}

impl Values {
    pub(crate) fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::Each(values), Self::Each(new)) => values.clone_from(new),
            (values, _) => *values = other.clone(),
        }
    }
}

fn copy_penalty(penalty: &mut Option<Penalty>, other: &Option<Penalty>) {
    if penalty != other {
        penalty.clone_from(other);
    }
}
