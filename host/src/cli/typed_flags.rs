//! Warnings of flags that were given, but have no effect in the mode at hand.

use std::cell::RefCell;
use std::collections::HashSet;

use clap::ArgMatches;
use clap::parser::ValueSource;
use gridproof_core::{Method, Model};

use super::console;
use super::physics::{FOR_CHANGES, FOR_ORDINARY, FOR_STEADY, Physics};
use crate::device::Endpoint;
use crate::model::Assume;
use crate::verify::options::nearest_shedding;

/// The flags that were typed and have not been warned of yet.
pub(super) struct TypedFlags(RefCell<HashSet<String>>);

impl TypedFlags {
    pub(super) fn of(matches: &ArgMatches) -> Self {
        let command = matches.subcommand().map_or(matches, |(_, command)| command);
        let ids = command.ids().map(|id| id.as_str());
        let typed = ids.filter(|id| command.value_source(id) == Some(ValueSource::CommandLine));
        Self(RefCell::new(typed.map(|id| id.replace('_', "-")).collect()))
    }

    /// Warns, once, of each of `flags` that was typed.
    pub(super) fn warn_unused(&self, flags: &[&str], when: &str) {
        for flag in flags {
            if self.0.borrow_mut().remove(*flag) {
                console::say("warning", &format!("--{flag} has no effect {when}"));
            }
        }
    }

    pub(super) fn review_device(&self, endpoint: &Endpoint) {
        if !matches!(endpoint, Endpoint::Qemu(_)) {
            self.warn_unused(&["firmware"], "without --device qemu");
        }
        if !matches!(endpoint, Endpoint::Serial(..)) {
            self.warn_unused(&["baud"], "without --device serial:PATH");
        }
        if matches!(endpoint, Endpoint::Local | Endpoint::Sim) {
            self.warn_unused(&["timeout"], "on a device in this process");
        }
    }

    pub(super) fn review_model(&self, model: Model, physics: &Physics) {
        if model == Model::Dc {
            self.warn_unused(&["voltage-error", "headroom"], "under the DC model");
        }
        if model == Model::Change {
            self.warn_unused(&["power-rounding", "mixed-buses", "shunts"], "on proofs on changes");
            match physics.assume() {
                Assume::Ordinary => self.warn_unused(&FOR_STEADY, "without --assume steady"),
                Assume::Steady => self.warn_unused(&FOR_ORDINARY, "with --assume steady"),
            }
        } else {
            let flags = [&FOR_CHANGES[..], &FOR_ORDINARY, &["pmus", "channels", "currents"]].concat();
            self.warn_unused(&flags, "without --model change");
        }
        if physics.shedding.is_some_and(|asked| nearest_shedding(asked, model) != asked) {
            let taken = if model == Model::Change { "islands" } else { "any" };
            let when = format!("with this value under this model, which takes it as --shedding {taken}");
            self.warn_unused(&["shedding"], &when);
        }
    }

    pub(super) fn review_method(&self, method: Method) {
        if method == Method::Paper {
            self.warn_unused(&["drop-false-pmu"], "under the paper's method");
            let when = "under the paper's method, which takes each bus by its net power";
            self.warn_unused(&["mixed-buses", "shunts"], when);
        }
    }
}
