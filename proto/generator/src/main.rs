//! Writes the Rust code of `lenslag.proto` into a folder. `protox` stands in for `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let out = std::env::args_os().nth(1).ok_or("name a folder")?;
    std::fs::create_dir_all(&out)?;
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let files = protox::compile(["lenslag.proto"], [folder])?;
    Ok(tonic_prost_build::configure()
        .out_dir(out)
        .compile_fds(files)?)
}
