//! The `varineq` command.

fn main() -> std::process::ExitCode {
    varineq_cli::main(std::env::args_os().collect()).into()
}
