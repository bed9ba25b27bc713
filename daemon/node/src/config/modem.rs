//! The `[modem]` table.

use lampyr_dsp::modem::Format;
use serde::{Deserialize, Serialize};

use super::values::Interval;

/// The `[modem]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ModemConfig {
    /// The cyclic prefix in samples, which echoes must fit.
    pub prefix: usize,
    /// The padding sent ahead of every burst that follows a silence, for a slow switch or amplifier.
    /// Without it, data gets a short one where that costs next to nothing.
    pub lead_in: Option<Interval>,
}

impl Default for ModemConfig {
    fn default() -> Self {
        Self {
            prefix: Format::DEFAULT.prefix(),
            lead_in: None,
        }
    }
}

impl ModemConfig {
    /// Whether nothing is set. Such a table is left out of recordings, so older releases read them.
    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}
