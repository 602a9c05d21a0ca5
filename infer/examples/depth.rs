//! From a path to a disparity map: `cargo run --release --example depth -- data/sample sample.pfm`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, input, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("give a light field, and a .pfm file to write".into());
    };
    let disparity = parallux::depth(input)?;
    let (far, near) = disparity.robust_range();
    println!("disparity runs from {far:.2} to {near:.2} px per view");
    Ok(disparity.save(output)?)
}
