//! Turns a failure to open a device into a message that names the cure.

use soapysdr::Args;

use crate::radio::RadioError;
use crate::radio::soapy::info::why_unlisted;

/// Driver names and the Debian packages that hold them.
const PACKAGES: [(&str, &str); 7] = [
    ("uhd", "soapysdr-module-uhd"),
    ("lime", "soapysdr-module-lms7"),
    ("hackrf", "soapysdr-module-hackrf"),
    ("rtlsdr", "soapysdr-module-rtlsdr"),
    ("bladerf", "soapysdr-module-bladerf"),
    ("airspy", "soapysdr-module-airspy"),
    ("remote", "soapysdr-module-remote"),
];

/// Explains why SoapySDR could not make the device `args`, given what it said.
pub(super) fn cannot_open(args: &str, said: &str) -> RadioError {
    RadioError::new(explain(args, said, &installed_drivers()))
}

fn explain(args: &str, said: &str, drivers: &[String]) -> String {
    let parsed = Args::from(args);
    let lower = said.to_ascii_lowercase();
    let mentions = |words: &[&str]| words.iter().any(|word| lower.contains(word));
    let installed = match drivers {
        [] => "none".into(),
        _ => drivers.join(", "),
    };
    if let Some(driver) = parsed.get("driver")
        && !drivers.iter().any(|name| name == driver)
    {
        let cure = match PACKAGES.iter().find(|(name, _)| *name == driver) {
            Some((_, package)) => format!("install its module (Debian: {package})"),
            None => "check its spelling, or install its module and name the module's folder in \
                     SOAPY_SDR_PLUGIN_PATH"
                .into(),
        };
        return format!(
            "SoapySDR has no driver {driver:?}: {cure}. Installed drivers: {installed}"
        );
    }
    let cure = if mentions(&["busy", "claim", "in use", "hackrf open failed"]) {
        "It is busy: stop the program that holds it, such as another lampyrd, or choose another \
         radio with serial=..."
    } else if mentions(&["permission", "access"]) {
        "This user may not open it: install the driver's udev rules, join the group that they \
         name (often plugdev), and plug the radio in again"
    } else if parsed.get("remote").is_some() && mentions(&["connect"]) {
        "Start SoapySDRServer on that host, and check the address in remote=..."
    } else if mentions(&["match", "no device", "not found", "enumeration"]) {
        return format!(
            "no radio matches {args:?}: plug it in, and stop any program that holds it. {} \
             `lampyr probe` lists the radios in reach. Installed drivers: {installed}",
            why_unlisted(parsed.get("driver"))
        );
    } else {
        "Check the device arguments; `lampyr probe` lists the radios in reach"
    };
    format!("cannot open the radio {args:?}: {said}. {cure}")
}

/// The names of the drivers in the modules that SoapySDR has loaded.
#[allow(unsafe_code)]
fn installed_drivers() -> Vec<String> {
    let mut names = Vec::new();
    let mut count = 0;
    // SAFETY: the list holds `count` C strings and is freed once, after its last use. Each loader
    // result is a fresh set of arguments, which `Args` takes over.
    unsafe {
        let mut modules = soapysdr_sys::SoapySDR_listModules(&mut count);
        for module in 0..count {
            let path = *modules.add(module);
            let result = Args::from_raw(soapysdr_sys::SoapySDR_getLoaderResult(path));
            let loaded = result.iter().filter(|(_, error)| error.is_empty());
            names.extend(loaded.map(|(name, _)| name.to_owned()));
        }
        soapysdr_sys::SoapySDRStrings_clear(&mut modules, count);
    }
    names.sort();
    names.dedup();
    names
}
