//! Generates the gRPC code. `protox` stands in for `protoc`, so a build needs only Rust.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=lenslag.proto");
    Ok(tonic_prost_build::compile_fds(protox::compile(
        ["lenslag.proto"],
        ["."],
    )?)?)
}
