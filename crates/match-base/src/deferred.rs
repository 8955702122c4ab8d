//! A field that may be filled after its owner is made.

use std::ops::Deref;
use std::sync::OnceLock;

/// A value that its owner sets before anyone else can read it.
///
/// Unlike a `LazyLock` it holds no closure, so an owner that borrows stays covariant in its lifetimes.
#[derive(Clone, Debug)]
pub struct Deferred<T>(OnceLock<T>);

impl<T> Deferred<T> {
    /// Not yet set.
    pub fn pending() -> Self {
        Self(OnceLock::new())
    }

    /// Whether it has been set.
    pub fn is_set(&self) -> bool {
        self.0.get().is_some()
    }

    /// # Panics
    /// If it is set already.
    pub fn set(&self, value: T) {
        assert!(self.0.set(value).is_ok(), "a deferred value is set once");
    }

    /// The value, if it has been set.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.0.get_mut()
    }
}

impl<T> From<T> for Deferred<T> {
    fn from(value: T) -> Self {
        Self(value.into())
    }
}

impl<T> Deref for Deferred<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.get().expect("a deferred value is set before it is read")
    }
}
