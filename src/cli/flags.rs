//! The library's messages name a setting, in backticks. The command's name its flag.

/// The text with "`max_iter`" as "--max-iter", and so on for every long flag of a command and its subcommands.
pub fn with_flags(text: &str, command: &clap::Command) -> String {
    let mut text = text.to_owned();
    for flag in command.get_arguments().filter_map(clap::Arg::get_long) {
        text = text.replace(&format!("`{}`", flag.replace('-', "_")), &format!("--{flag}"));
    }
    command.get_subcommands().fold(text, |text, subcommand| with_flags(&text, subcommand))
}

/// Rewords a result's warnings before they are shown or stored.
pub fn name_flags_in(warnings: &mut [String], definition: &clap::Command) {
    for warning in warnings {
        *warning = with_flags(warning, definition);
    }
}
