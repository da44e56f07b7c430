//! Numbers that were chosen rather than derived, as plain structs with defaults.
//!
//! A developer tries other values without a build by putting TOML into the variable `LENSLAG_TUNING`, with a table for
//! each struct: `LENSLAG_TUNING='noise.wild_sigmas = 4'`. That is no part of the user's interface.

use std::sync::LazyLock;

use serde::de::DeserializeOwned;
use toml::{Table, Value};

const VARIABLE: &str = "LENSLAG_TUNING";

static OVERRIDES: LazyLock<Result<Table, String>> = LazyLock::new(|| {
    let text = std::env::var_os(VARIABLE).unwrap_or_default();
    (text.to_string_lossy().parse()).map_err(|error: toml::de::Error| error.message().into())
});

/// The name of a struct of tunables, and a test of whether its overrides suit it.
pub type Section = (&'static str, fn(&str) -> Result<(), String>);

/// The struct of this name: its defaults, with what was overridden.
pub fn overridden<T: DeserializeOwned>(name: &str) -> Result<T, String> {
    let own = OVERRIDES.as_ref()?.get(&name.to_lowercase()).cloned();
    let own = own.unwrap_or(Value::Table(Table::new()));
    own.try_into()
        .map_err(|error: toml::de::Error| error.message().into())
}

/// Refuses overrides that are not all of these sections, so that a slip of the pen cannot pass for an idea that changed nothing.
pub fn check(sections: &[Section]) -> Result<(), String> {
    let check = |name: &String| {
        let known = sections.iter().find(|(own, _)| own.to_lowercase() == *name);
        known
            .ok_or(format!("there are no tunables named {name}"))?
            .1(name)
    };
    (OVERRIDES.as_ref().map_err(String::clone))
        .and_then(|all| all.keys().try_for_each(check))
        .map_err(|problem| format!("{VARIABLE}: {problem}"))
}

/// The overrides in one spelling, whatever their order and spacing; empty if there are none.
pub fn overrides() -> String {
    OVERRIDES.as_ref().map(Table::to_string).unwrap_or_default()
}

/// Declares structs of tunables, a static for each, and `SECTIONS`, which lists them for [`check`].
#[macro_export]
macro_rules! tunables {
    ($($(#[$doc:meta])* $constant:ident: $name:ident {
        $($(#[$reason:meta])* $field:ident: $type:ty = $value:expr,)*
    })*) => {
        $(
            $(#[$doc])*
            #[derive(serde::Deserialize)]
            #[serde(default, deny_unknown_fields)]
            #[allow(missing_docs, reason = "one comment may give the reason for several neighbours")]
            pub struct $name { $($(#[$reason])* pub $field: $type,)* }

            impl Default for $name {
                fn default() -> Self {
                    Self { $($field: $value,)* }
                }
            }

            $(#[$doc])*
            pub static $constant: std::sync::LazyLock<$name> = std::sync::LazyLock::new(|| {
                $crate::overridden(stringify!($constant)).unwrap_or_default()
            });
        )*

        /// Every struct of tunables in this module.
        pub const SECTIONS: &[$crate::Section] =
            &[$((stringify!($constant), |name| $crate::overridden::<$name>(name).map(drop))),*];
    };
}
