//! The `lenslag` command.

fn main() -> std::process::ExitCode {
    lenslag::run(std::env::args_os().collect()).into()
}
