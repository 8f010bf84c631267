use std::ops::{Deref, DerefMut};

/// A list with room for all that it will ever hold, in its clones too. Those of a plain `Vec` would have to grow again.
pub(crate) struct Room<T>(Vec<T>);

impl<T> Room<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }
}

impl<T: Clone> Clone for Room<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.0.capacity());
        copy.extend_from_slice(self);
        copy
    }
}

impl<T> Deref for Room<T> {
    type Target = Vec<T>;

    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> DerefMut for Room<T> {
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}
