//! The impairments of a simulated air, which scenarios and the file loopback spell alike.

use lampyr_dsp::channel::{Fading, Faults, Jammer, Profile, TrueTime};
use serde::{Deserialize, Serialize};

use super::values::Interval;

/// A key of the table that was checked, and what is wrong with its value.
type Refusal = (&'static str, String);

/// A `fading` table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct FadingConfig {
    profile: ProfileName,
    /// The greatest Doppler shift. Without it the link fades only as its ends move.
    pub doppler_hz: Option<f64>,
    /// The power of a line of sight over that of all other paths.
    pub rice_db: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum ProfileName {
    Flat,
    Epa,
    Eva,
    Etu,
}

impl FadingConfig {
    /// One draw of the channel. Both ends of a link need the same `seed`.
    pub fn draw(&self, seed: u64) -> Fading {
        let profile = match self.profile {
            ProfileName::Flat => Profile::Flat,
            ProfileName::Epa => Profile::Epa,
            ProfileName::Eva => Profile::Eva,
            ProfileName::Etu => Profile::Etu,
        };
        Fading::new(profile, self.rice_db, seed)
    }

    /// Refuses values out of range, with their key and the reason.
    pub fn check(&self) -> Result<(), Refusal> {
        within("doppler-hz", self.doppler_hz, 0.0, 1e4)?;
        within("rice-db", self.rice_db, -30.0, 60.0)
    }
}

/// A `faults` table: what a radio does to its own signals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct FaultsConfig {
    image_rejection_db: Option<f64>,
    phase_noise_deg: Option<f64>,
    loop_hz: Option<f64>,
    backoff_db: Option<f64>,
}

impl FaultsConfig {
    const LOOP_HZ: f64 = 50e3;

    /// The faults, for a front end.
    pub fn faults(&self) -> Faults {
        let mut faults = Faults::default();
        faults.image_rejection_db = self.image_rejection_db;
        faults.phase_noise_deg = self.phase_noise_deg.unwrap_or(0.0);
        faults.loop_hz = self.loop_hz.unwrap_or(Self::LOOP_HZ);
        faults.backoff_db = self.backoff_db;
        faults
    }

    /// Refuses values out of range, with their key and the reason.
    pub fn check(&self) -> Result<(), Refusal> {
        within("image-rejection-db", self.image_rejection_db, 0.0, 200.0)?;
        within("phase-noise-deg", self.phase_noise_deg, 0.0, 30.0)?;
        within("loop-hz", self.loop_hz, 1.0, 1e8)?;
        within("backoff-db", self.backoff_db, -20.0, 100.0)
    }
}

/// What a jammer sends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum JamKind {
    /// White noise.
    #[default]
    Noise,
    /// A carrier.
    Tone,
    /// Random bits on two frequencies, in `width-hz`.
    Fsk,
    /// A carrier that sweeps `width-hz` once in each `dwell`.
    Chirp,
    /// A carrier that moves within `width-hz` after each `dwell`.
    Hop,
}

/// The keys of a `[[jam]]` table that give the signal its shape.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct JamShape {
    /// `kind`.
    pub kind: JamKind,
    /// `offset-hz`: its middle, above the carrier.
    pub offset_hz: Option<f64>,
    /// `width-hz`, by default 125 kHz.
    pub width_hz: Option<f64>,
    /// `dwell`, by default 1 ms.
    pub dwell: Option<Interval>,
    /// `duty`: the part of each `period` that it is on.
    pub duty: Option<f64>,
    /// `period`, by default 10 ms.
    pub period: Option<Interval>,
}

impl JamShape {
    /// A jammer of this shape, `power_db` over the noise while it is on.
    pub fn jammer(&self, from: TrueTime, until: TrueTime, power_db: f64) -> Jammer {
        let tone = Jammer::tone(from, until, power_db, self.offset_hz.unwrap_or(0.0));
        let width_hz = self.width_hz.unwrap_or(125e3);
        let dwell_s = self.dwell.map_or(1e-3, Interval::seconds);
        let jammer = match self.kind {
            JamKind::Noise => Jammer::noise(from, until, power_db),
            JamKind::Tone => tone,
            JamKind::Fsk => tone.with_fsk(width_hz / 2.0),
            JamKind::Chirp => tone.with_sweep(width_hz, dwell_s),
            JamKind::Hop => tone.with_hopping(dwell_s, width_hz),
        };
        let period_s = self.period.map_or(10e-3, Interval::seconds);
        self.duty
            .map_or(jammer, |duty| jammer.with_keying(period_s, duty))
    }

    /// Refuses values out of range and keys that its kind does not use, with the key and the reason.
    pub fn check(&self, sample_rate: f64) -> Result<(), Refusal> {
        let moves = matches!(self.kind, JamKind::Chirp | JamKind::Hop);
        for (key, unused, needs) in [
            (
                "offset-hz",
                self.offset_hz.is_some() && self.kind == JamKind::Noise,
                "a `kind` other than \"noise\"",
            ),
            (
                "width-hz",
                self.width_hz.is_some() && !moves && self.kind != JamKind::Fsk,
                "a `kind` of \"fsk\", \"chirp\" or \"hop\"",
            ),
            (
                "dwell",
                self.dwell.is_some() && !moves,
                "a `kind` of \"chirp\" or \"hop\"",
            ),
            (
                "period",
                self.period.is_some() && self.duty.is_none(),
                "`duty`",
            ),
        ] {
            if unused {
                return Err((key, format!("has no effect without {needs}")));
            }
        }
        within(
            "offset-hz",
            self.offset_hz,
            -sample_rate / 2.0,
            sample_rate / 2.0,
        )?;
        within("width-hz", self.width_hz, 1.0, 1e10)?;
        within("duty", self.duty, 0.0, 1.0)?;
        for (key, time) in [("dwell", self.dwell), ("period", self.period)] {
            if time.is_some_and(|time| time.seconds() < 1e-6) {
                return Err((key, "must be \"1us\" or more".into()));
            }
        }
        Ok(())
    }
}

fn within(key: &'static str, value: Option<f64>, low: f64, high: f64) -> Result<(), Refusal> {
    match value.is_none_or(|value| (low..=high).contains(&value)) {
        true => Ok(()),
        false => Err((key, format!("must be from {low} to {high}"))),
    }
}
