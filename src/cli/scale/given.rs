//! Which flags the user gave, and in what words.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};

/// A copy of the parsed command line. It has no flags of its own, and must be the first field of its command, since
/// the others take their values away.
pub struct Given(ArgMatches);

impl Given {
    pub fn has(&self, id: &str) -> bool {
        self.0.value_source(id) == Some(ValueSource::CommandLine)
    }

    /// The values that the user gave for an argument.
    pub fn values<T: Clone + Send + Sync + 'static>(&self, id: &str) -> Vec<T> {
        if !self.has(id) {
            return Vec::new();
        }
        self.0.get_many(id).into_iter().flatten().cloned().collect()
    }

    /// The flags of a group that the user gave, each with its value, in the order of the group.
    pub fn flags<Group: Args>(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
        let group = Group::augment_args(Command::new(""));
        let given = group.get_arguments().filter(|arg| is_wanted(arg.get_id().as_str()));
        given.filter(|arg| self.has(arg.get_id().as_str())).filter_map(|arg| self.words(arg)).collect()
    }

    fn words(&self, arg: &Arg) -> Option<String> {
        let flag = arg.get_long()?;
        if !arg.get_action().takes_values() {
            return Some(format!("--{flag}"));
        }
        let values: Vec<_> =
            self.0.get_raw(arg.get_id().as_str())?.map(|word| word.to_string_lossy()).collect();
        Some(format!("--{flag} {}", values.join(",")))
    }
}

impl FromArgMatches for Given {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.clone_from(matches);
        Ok(())
    }
}

impl Args for Given {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}
