//! The arithmetic that the methods are built on. Nothing here knows any astronomy.

pub(crate) mod bounds;
pub(crate) mod journal;
pub(crate) mod kalman;
pub(crate) mod lanes;
pub(crate) mod optimiser;
pub(crate) mod parameters;
pub(crate) mod product;
pub(crate) mod profile;
pub(crate) mod real;
pub(crate) mod small;
pub(crate) mod statistics;
pub(crate) mod valley;

/// Declares a struct of numbers that were chosen rather than derived, and the one constant of its type.
macro_rules! tunables {
    ($(#[$doc:meta])* $constant:ident: $name:ident {
        $($(#[$reason:meta])* $field:ident: $type:ty = $value:expr,)*
    }) => {
        $(#[$doc])*
        pub(crate) struct $name { $($(#[$reason])* pub $field: $type,)* }
        pub(crate) const $constant: $name = $name { $($field: $value,)* };
    };
}
pub(crate) use tunables;
