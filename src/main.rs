//! The `riata` command.

fn main() -> std::process::ExitCode {
    riata::run_command_line()
}
