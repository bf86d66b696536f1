//! The `riata` command.

#[global_allocator]
static ALLOCATOR: riata::CountingAllocator = riata::CountingAllocator;

fn main() -> std::process::ExitCode {
    riata::run_command_line()
}
