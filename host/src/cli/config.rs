//! The file of `watch --config`. Its keys become flags, so that the two cannot differ.

use std::ffi::OsString;
use std::path::Path;

use clap::error::ContextKind::{InvalidArg, InvalidValue, PriorArg, ValidValue};
use clap::error::{ContextValue, ErrorKind};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, ValueHint};
use toml::de::{DeTable, DeValue};

use super::args::Cli;
use super::console::{self, LogFormat};
use crate::bad_input::{BadInput, Result};
use crate::files::text;
use crate::stream::spec::SourceSpec;
use crate::words;

pub(super) const EXAMPLE: &str = include_str!("example_config.toml");
/// Flags that say what to do this once.
const NOT_KEYS: [&str; 4] = ["config", "check-config", "fresh", "help"];

/// The command line with a flag added for each key that it does not override.
pub(super) fn complete(mut arguments: Vec<OsString>) -> Result<Vec<OsString>> {
    let typed = Cli::command().ignore_errors(true).try_get_matches_from(&arguments).ok();
    let Some(typed) = typed.as_ref().and_then(|typed| typed.subcommand_matches("watch")) else {
        return Ok(arguments);
    };
    // An error in the file is then logged as the command line asks.
    if let Some(&format) = typed.get_one::<LogFormat>("log_format") {
        console::set_log_format(Some(format));
    }
    if let Some(path) = typed.get_raw("config").and_then(|mut paths| paths.next()).map(Path::new) {
        let (name, bytes) = text::read(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        // The command has no flags of its own, so the subcommand is its first argument.
        arguments.splice(2..2, flags(&name, &text::decode(&name, &bytes)?, folder, typed)?);
    }
    Ok(arguments)
}

/// What is wrong with the flags, in one line and without advice on usage.
pub(super) fn cause(error: &clap::Error) -> String {
    let part = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let [flag, value, known, other] = [InvalidArg, InvalidValue, ValidValue, PriorArg].map(part);
    let known = if known.is_empty() { known } else { format!(" [possible values: {known}]") };
    match (error.kind(), std::error::Error::source(error)) {
        (_, Some(cause)) => format!("invalid value '{value}' for '{flag}': {cause}"),
        (ErrorKind::InvalidValue, _) if value.is_empty() => {
            format!("a value is required for '{flag}' but none was supplied{known}")
        }
        (ErrorKind::InvalidValue, _) => format!("invalid value '{value}' for '{flag}'{known}"),
        (ErrorKind::ArgumentConflict, _) => format!("the argument '{flag}' cannot be used with '{other}'"),
        (ErrorKind::MissingRequiredArgument, _) => {
            let Some(ContextValue::Strings(flags)) = error.get(InvalidArg) else { return flag };
            format!("the following required arguments were not provided: {}", flags.join(" "))
        }
        (kind, _) => format!("{kind} {flag}"),
    }
}

fn flags(name: &str, text: &str, folder: &Path, typed: &ArgMatches) -> Result<Vec<OsString>> {
    let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    let table = DeTable::parse(text).map_err(|error| {
        BadInput::at_line(name, line_at(error.span().map_or(0, |span| span.start)), error.message().trim())
    })?;
    let command = Cli::command().find_subcommand("watch").cloned().unwrap_or_default();
    let mut flags = Vec::new();
    for (key, value) in table.get_ref() {
        let refuse = |cause: String| BadInput::at_line(name, line_at(key.span().start), cause);
        let key: &str = key.get_ref();
        if NOT_KEYS.contains(&key) {
            return Err(refuse(format!("--{key} belongs on the command line")));
        }
        let Some(flag) = command.get_arguments().find(|flag| flag.get_long() == Some(key)) else {
            let nearest = nearest_key(&command, key);
            return Err(refuse(format!("there is no key {}. The nearest is {nearest}", words::excerpt(key))));
        };
        if typed.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine) {
            continue;
        }
        let own =
            spell(flag, key, value.get_ref(), folder).map_err(|cause| refuse(format!("{key} {cause}")))?;
        match command.clone().no_binary_name(true).try_get_matches_from(&own) {
            Err(error) if error.kind() != ErrorKind::MissingRequiredArgument => {
                return Err(refuse(cause(&error)));
            }
            _ => flags.extend(own),
        }
    }
    Ok(flags)
}

fn nearest_key<'a>(command: &'a Command, key: &str) -> &'a str {
    let keys = command.get_arguments().filter_map(Arg::get_long).filter(|known| !NOT_KEYS.contains(known));
    keys.min_by_key(|known| strsim::damerau_levenshtein(known, key)).unwrap_or_default()
}

/// A key as it would be typed.
fn spell(flag: &Arg, key: &str, value: &DeValue, folder: &Path) -> Result<Vec<OsString>, &'static str> {
    if matches!(flag.get_action(), ArgAction::SetTrue) {
        let is_set = value.as_bool().ok_or("must be true or false")?;
        return Ok(is_set.then(|| format!("--{key}").into()).into_iter().collect());
    }
    let values = match value {
        DeValue::Array(values) if matches!(flag.get_action(), ArgAction::Append) => {
            values.iter().map(|value| value.get_ref()).collect()
        }
        value => vec![value],
    };
    let spell_one = |value: &DeValue| {
        let text = match value {
            DeValue::String(text) => text.to_string(),
            DeValue::Integer(number) => {
                i64::from_str_radix(number.as_str(), number.radix()).map_err(|_| "is too large")?.to_string()
            }
            DeValue::Float(number) => number.as_str().into(),
            _ => return Err("must be text in quotes, or a number"),
        };
        let is_path = flag.get_value_hint() == ValueHint::AnyPath
            || (key == "source" && text != "-" && matches!(text.parse(), Ok(SourceSpec::File(_))));
        let mut spelt = OsString::from(format!("--{key}="));
        spelt.push(if is_path && !text.is_empty() { folder.join(text) } else { text.into() });
        Ok(spelt)
    };
    values.into_iter().map(spell_one).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, typed: &[&str]) -> Result<Vec<OsString>> {
        let arguments = [&["gridproof", "watch"], typed].concat();
        let typed = Cli::command().ignore_errors(true).get_matches_from(arguments);
        flags("a.toml", text, Path::new("/etc"), typed.subcommand_matches("watch").unwrap())
    }

    #[test]
    fn paths_start_at_the_file_and_a_flag_overrides_its_key() {
        let text = "grid = 'a.m'\nhold = 2.5\nhttp = 80\non-device = false\nsource = ['tcp:pdc:1', 'b.pcap']";
        let due = ["--grid=/etc/a.m", "--hold=2.5", "--source=tcp:pdc:1", "--source=/etc/b.pcap"];
        assert_eq!(read(text, &["--http", "81"]).unwrap(), due);
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (text, cause) in [
            ("setle = 1", "The nearest is settle"),
            ("settle = -1", "it must be from 0.001 to 3600"),
            ("settle = 'x'", "invalid value 'x' for '--settle <SECONDS>': it must be"),
            ("format = 'x'", "invalid value 'x' for '--format <FORMAT>' [possible values: table, json, csv]"),
            ("grid = ''", "a value is required for '--grid <CASE>' but none was supplied"),
            ("grid = [1]", "grid must be text"),
            ("on-device = 1", "must be true or false"),
            ("grid = ", ""),
        ] {
            let error = read(&format!("# A comment\n{text}"), &[]).unwrap_err().to_string();
            assert!(error.starts_with("a.toml, line 2: ") && error.contains(cause), "{error}");
        }
    }

    #[test]
    fn every_key_of_the_example_is_one() {
        let flags = read(&EXAMPLE.replace("\n#", "\n").replace("\n ", "\n# "), &[]).unwrap();
        assert!(flags.contains(&"--common-address=1".into()), "{flags:?}");
    }
}
