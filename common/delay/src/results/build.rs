//! Which program made a result.

use std::fmt;
use std::hash::{DefaultHasher, Hasher};
use std::sync::LazyLock;

use pulp::Arch;
use serde::{Deserialize, Serialize};

const MOST_CHARACTERS: usize = 64;

/// All that a result's bytes depend on besides the data and the settings, as in
/// `0.2.0+5d1c09ae.avx2.7f03`: the release, a hash of the numerical source, the instruction set, and
/// a hash of the system's mathematical functions. The first two are the model.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "String")]
pub struct Build(String);

fn instruction_set(arch: Arch) -> &'static str {
    match arch {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Arch::V4(_) => "avx512",
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Arch::V3(_) => "avx2",
        Arch::Scalar => "scalar",
        _ => std::env::consts::ARCH,
    }
}

/// C libraries round these differently, and a binary uses that of the machine that it runs on.
fn hash_of_functions() -> u16 {
    let mut hasher = DefaultHasher::new();
    for step in 1..=1000 {
        let x = std::hint::black_box(f64::from(step) / 97.0);
        for value in [x.exp(), x.ln(), x.ln_1p(), x.log10(), x.powf(x), x.sin()] {
            hasher.write_u64(value.to_bits());
        }
    }
    hasher.finish() as u16
}

/// Of the source, and of the tunables that a developer has overridden.
fn hash_of_model() -> String {
    let (overrides, mut hasher) = (lenslag_tuning::overrides(), DefaultHasher::new());
    hasher.write(overrides.as_bytes());
    let suffix = (!overrides.is_empty()).then(|| format!("-{:08x}", hasher.finish() as u32));
    [env!("SOURCE_HASH").into(), suffix.unwrap_or_default()].concat()
}

impl Build {
    fn on(arch: Arch) -> Self {
        Self(format!(
            "{}+{}.{}.{:04x}",
            env!("CARGO_PKG_VERSION"),
            hash_of_model(),
            instruction_set(arch),
            hash_of_functions()
        ))
    }

    /// This program on this machine.
    pub fn current() -> Self {
        static CURRENT: LazyLock<Build> = LazyLock::new(|| Build::on(Arch::new()));
        CURRENT.clone()
    }

    /// What made the results that name no build.
    pub fn first_release() -> Self {
        Self("0.1.0".into())
    }

    /// The release alone.
    pub fn release(&self) -> &str {
        self.0.split('+').next().unwrap_or_default()
    }

    fn model(&self) -> (&str, Option<&str>) {
        (
            self.release(),
            self.0[self.release().len()..].split('.').next(),
        )
    }

    /// Whether it has this program's model, so that its results differ from ours by rounding alone.
    pub fn has_current_model(&self) -> bool {
        self.model() == Self::current().model()
    }

    /// How it differs from this program on this machine, in words.
    pub fn difference(&self) -> Option<String> {
        let kind = if self.has_current_model() {
            "they differ in rounding, as the machines do"
        } else {
            "their models differ, so install one build on both"
        };
        let current = Self::current();
        (*self != current)
            .then(|| format!("its build is {:?}, not {:?}; {kind}", self.0, current.0))
    }
}

/// It may come from a peer and end on a terminal, so only the characters of a version are kept.
impl From<String> for Build {
    fn from(text: String) -> Self {
        let plain = (text.chars()).filter(|&c| c.is_ascii_alphanumeric() || "+-._".contains(c));
        Self(plain.take(MOST_CHARACTERS).collect())
    }
}

impl fmt::Display for Build {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_instruction_set_changes_the_build_and_the_source_changes_the_model() {
        let (current, scalar) = (Build::current(), Build::on(Arch::Scalar));
        assert_eq!(current == scalar, matches!(Arch::new(), Arch::Scalar));
        assert!(scalar.has_current_model());
        let edited = Build::from(current.0.replace(env!("SOURCE_HASH"), "other"));
        assert_eq!(edited.release(), env!("CARGO_PKG_VERSION"));
        for other in [edited, Build::first_release(), String::new().into()] {
            assert!(!other.has_current_model());
        }
    }
}
