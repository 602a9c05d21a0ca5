//! Which inputs a batch has, and the name that each one's results go under.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use parallux_data::{OpenOptions, discover_inputs, input_name, pair_name, printable};

/// What commands add to a name for their further results.
const SUFFIXES: [&str; 6] = [
    "",
    "_confidence",
    "_depth",
    "_16bit",
    "_diffuse",
    "_highlights",
];

/// A path with links and dots resolved, as far as it exists.
pub fn resolved(path: &Path) -> PathBuf {
    path.canonicalize()
        .unwrap_or_else(|_| match (path.parent(), path.file_name()) {
            (Some(parent), Some(name)) => resolved(if parent.as_os_str().is_empty() {
                Path::new(".")
            } else {
                parent
            })
            .join(name),
            _ => path.to_owned(),
        })
}

/// Whether an output is one file: it has an extension, no slash at its end, and is no folder yet.
pub fn names_a_file(out: &Path) -> bool {
    let ends_in_separator = out
        .as_os_str()
        .to_string_lossy()
        .ends_with(std::path::is_separator);
    // The dot in `run-0.5` starts no extension.
    let has_extension = out
        .extension()
        .is_some_and(|extension| extension.to_string_lossy().contains(char::is_alphabetic));
    has_extension && !ends_in_separator && !out.is_dir()
}

/// A file or folder, with the right photo if it is the left one of a pair.
type Located = (PathBuf, Option<PathBuf>);

/// Every input under `paths`, once.
pub fn inputs(paths: &[PathBuf], options: &OpenOptions, out: Option<&Path>) -> Vec<Located> {
    // An earlier run's results are no inputs, though they may lie among them.
    let results = out
        .map(resolved)
        .filter(|out| out.is_dir() && !paths.iter().any(|path| resolved(path) == *out));
    let is_result = |input: &Path| {
        let Some(results) = results
            .as_ref()
            .filter(|results| resolved(input).starts_with(results))
        else {
            return false;
        };
        !paths
            .iter()
            .any(|path| input.starts_with(path) && resolved(path).starts_with(results))
    };
    let mut seen = HashSet::new();
    let mut found = discover_inputs(paths, options);
    found.retain(|(input, _)| {
        !is_result(input)
            && seen.insert(std::path::absolute(input).unwrap_or_else(|_| input.clone()))
    });
    found
}

/// Inputs of one name are told apart by the folder above, and failing that by a number.
/// Letter case is ignored, as some file systems ignore it.
pub fn unique(inputs: &[Located]) -> Vec<String> {
    let name = |(input, right): &Located| {
        if right.is_some() {
            pair_name(input)
        } else {
            input_name(input)
        }
    };
    let plain: Vec<String> = inputs.iter().map(name).collect();
    let mut counts = HashMap::<String, usize>::new();
    plain
        .iter()
        .for_each(|name| *counts.entry(name.to_lowercase()).or_default() += 1);
    let mut taken = HashSet::from(["index".to_owned()]);
    let mut unique = |((input, _), name): (&Located, String)| {
        let above = resolved(input)
            .parent()
            .and_then(Path::file_name)
            .map(printable);
        let stem = above
            .filter(|_| counts[&name.to_lowercase()] > 1)
            .map_or(name.clone(), |above| format!("{above}_{name}"));
        let claims = |name: &str| SUFFIXES.map(|suffix| name.to_lowercase() + suffix);
        let mut tries =
            std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}_{number}")));
        let free = tries
            .find(|name| !claims(name).iter().any(|claim| taken.contains(claim)))
            .expect("there is always another number");
        taken.extend(claims(&free));
        free
    };
    inputs.iter().zip(plain).map(&mut unique).collect()
}
