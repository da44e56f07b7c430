//! The `lenslag` command.

/// A coordinator frees on one thread what it allocated on another, thousands of times a second. With the system's
/// allocator it serves a third fewer lenses, in a quarter more memory. Huge pages are off, as they cost more memory and save no time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    lenslag::run(std::env::args_os().collect()).into()
}
