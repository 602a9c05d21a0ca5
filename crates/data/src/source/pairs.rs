//! Stereo pairs of two files, told by their names or by those of their folders.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::listing::Listing;
use super::numbering::Numbering;
use super::{input_name, names};
use crate::formats::{files, picture, printable};

/// Words for the left camera and the right one. The last are Middlebury's.
const SIDE_WORDS: [[&str; 2]; 3] = [["left", "right"], ["l", "r"], ["im0", "im1"]];
/// KITTI's folders, whose frames have six digits or more.
const SIDE_FOLDERS: [[&str; 2]; 4] = [
    ["image_0", "image_1"],
    ["image_2", "image_3"],
    ["image_00", "image_01"],
    ["image_02", "image_03"],
];
/// A side may be named by the file, or by one of the folders this far above it.
const LEVELS: usize = 3;

/// A name in words: runs of digits, of small letters with any capital before them, of capitals, or of signs.
fn words(name: &str) -> Vec<&str> {
    let class = |letter: char| (letter.is_alphabetic(), letter.is_numeric());
    let letters: Vec<_> = name.char_indices().collect();
    let breaks = letters
        .windows(2)
        .filter(|pair| {
            class(pair[0].1) != class(pair[1].1)
                || pair[0].1.is_lowercase() && pair[1].1.is_uppercase()
        })
        .map(|pair| pair[1].0);
    let bounds: Vec<_> = [0].into_iter().chain(breaks).chain([name.len()]).collect();
    bounds
        .windows(2)
        .map(|span| &name[span[0]..span[1]])
        .collect()
}

/// The side that a name says, 0 for left, and the text before and after the word that says it.
fn side_of(name: &str) -> Option<(usize, [String; 2])> {
    let side_in = |table: &[[&str; 2]], word: &str| {
        table
            .iter()
            .find_map(|pair| pair.iter().position(|own| own.eq_ignore_ascii_case(word)))
    };
    if let Some(side) = side_in(&SIDE_WORDS, name) {
        return Some((side, Default::default()));
    }
    let words = words(name);
    SIDE_WORDS.chunks(1).find_map(|table| {
        let (at, side) = words
            .iter()
            .enumerate()
            .rev()
            .find_map(|(at, word)| Some((at, side_in(table, word)?)))?;
        Some((side, [words[..at].concat(), words[at + 1..].concat()]))
    })
}

fn is_kitti_frame(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().as_encoded_bytes();
    name.iter().take_while(|byte| byte.is_ascii_digit()).count() >= 6
}

/// The side of a file, and what its path has in common with that of the other side, if up to `levels` of its parts name the side.
fn sided(file: &Path, mut levels: usize) -> Option<(usize, PathBuf)> {
    let file = std::path::absolute(file).ok()?;
    let mut parts: Vec<_> = file.with_extension("").iter().map(printable).collect();
    let mut own = None;
    for part in parts.iter_mut().rev().take(LEVELS) {
        let kitti = SIDE_FOLDERS
            .iter()
            .filter(|_| is_kitti_frame(&file))
            .find_map(|pair| {
                Some((
                    pair.iter().position(|name| name == part)?,
                    [pair[0].to_owned(), String::new()],
                ))
            });
        if let Some((side, rest)) = kitti.or_else(|| side_of(part))
            && *own.get_or_insert(side) == side
            && levels > 0
        {
            levels -= 1;
            *part = rest.join("|");
        }
    }
    Some((own?, parts.iter().collect()))
}

/// Whether the name of a file, or of a folder above it, says a side.
pub fn has_side(file: &Path) -> bool {
    sided(file, 1).is_some()
}

/// The side that a file's or a folder's own name says, 0 for left.
pub fn side(path: &Path) -> Option<usize> {
    side_of(&input_name(path)).map(|(side, _)| side)
}

/// The left and the right file of each pair among `files`.
pub fn among(files: &[PathBuf]) -> Vec<[PathBuf; 2]> {
    let mut unpaired: Vec<_> = files
        .iter()
        .filter(|file| picture::has_extension(file) && !names::is_light_field(file))
        .collect();
    let mut pairs = BTreeMap::new();
    // The innermost name goes first, since a folder such as `left_wing` may hold both sides.
    for levels in 1..=LEVELS {
        let mut sides: BTreeMap<PathBuf, [Vec<&PathBuf>; 2]> = BTreeMap::new();
        for file in std::mem::take(&mut unpaired) {
            if let Some((side, common)) = sided(file, levels) {
                sides.entry(common).or_default()[side].push(file);
            }
        }
        for (common, [left, right]) in sides {
            if left.is_empty() || right.is_empty() {
                unpaired.extend(left.into_iter().chain(right));
            } else {
                pairs.insert(common, [left[0].clone(), right[0].clone()]);
            }
        }
    }
    pairs.into_values().collect()
}

/// The photos of a folder, without masks, depth maps and the like.
pub fn photos(listing: &Listing) -> Vec<PathBuf> {
    let mut images = listing.images();
    images.retain(|image| !names::is_auxiliary(image));
    images
}

/// The pair that a folder holds, if it has no other photos.
pub fn sole(listing: &Listing) -> Option<[PathBuf; 2]> {
    let photos = photos(listing);
    among(&photos).pop().filter(|_| photos.len() == 2)
}

/// The frames in one camera's folder. A grid of views is none, whatever its folder is called.
fn frames(folder: &Path) -> Option<Vec<PathBuf>> {
    let listing = Listing::of(folder)
        .ok()
        .filter(|_| files::is_folder(folder).unwrap_or(false))?;
    let is_grid = listing.families().first().is_some_and(|family| {
        family.is_benchmark()
            || !is_kitti_frame(&family.files[0])
                && matches!(Numbering::find(family), Some(Numbering::Places(grid, _)) if grid.rows.min(grid.cols) > 1)
    });
    (!is_grid).then(|| photos(&listing))
}

/// Joins the left and right photos among `inputs`, also those in a folder for each camera, and drops what
/// only belongs to them. What the user `named` is never dropped.
pub fn joined(inputs: Vec<PathBuf>, named: &[PathBuf]) -> Vec<(PathBuf, Option<PathBuf>)> {
    let expanded: Vec<_> = inputs
        .iter()
        .map(|input| frames(input).unwrap_or_else(|| vec![input.clone()]))
        .collect();
    let mut candidates = expanded.concat();
    candidates.retain(|file| named.contains(file) || !names::is_auxiliary(file));
    let pairs: BTreeMap<_, _> = among(&candidates)
        .into_iter()
        .map(|[left, right]| (left, right))
        .collect();
    let paired: HashSet<_> = pairs
        .iter()
        .flat_map(|(left, right)| [left, right])
        .collect();
    // Where the pairs' truths, masks and calibrations lie.
    let homes: HashSet<_> = pairs
        .iter()
        .filter_map(|(left, right)| left.ancestors().find(|folder| right.starts_with(folder)))
        .collect();
    let is_extra = |input: &PathBuf| {
        let mut within = input
            .ancestors()
            .take(LEVELS)
            .filter(|part| part.parent().is_some_and(|above| homes.contains(above)));
        !named.contains(input)
            && within.any(|part| names::is_auxiliary(part) || names::is_stereo_annotation(part))
    };
    let mut found = Vec::new();
    for (input, files) in inputs.iter().zip(&expanded) {
        let has_pairs = files.iter().any(|file| paired.contains(file));
        // A folder that was found to be one light field stays one, as `im0` to `im8` are.
        let is_own_pair = files
            .iter()
            .any(|file| pairs.get(file).is_some_and(|right| files.contains(right)));
        if is_own_pair || !has_pairs {
            found.extend((has_pairs || !is_extra(input)).then(|| (input.clone(), None)));
            continue;
        }
        for file in files {
            match pairs.get(file) {
                Some(right) => found.push(as_input([file.clone(), right.clone()], named)),
                None if !paired.contains(file) => found.push((file.clone(), None)),
                None => {}
            }
        }
    }
    found
}

/// A folder that holds one pair alone stands for it, unless the user named the files.
fn as_input(pair: [PathBuf; 2], named: &[PathBuf]) -> (PathBuf, Option<PathBuf>) {
    let holds_it = |folder: &&Path| {
        Listing::of(folder).is_ok_and(|listing| sole(&listing).as_ref() == Some(&pair))
    };
    let folder = pair[0]
        .parent()
        .filter(|_| !named.contains(&pair[0]))
        .filter(holds_it)
        .map(Path::to_owned);
    let [left, right] = pair;
    folder.map_or((left, Some(right)), |folder| (folder, None))
}

/// The [`Source::name`](super::Source::name) of the pair with this `left` file: its name without the side,
/// and with that of its folder if little is left.
pub fn pair_name(left: &Path) -> String {
    let own = input_name(left);
    let Some((_, [before, after])) = side_of(&own) else {
        return own;
    };
    let is_sign = |letter: char| !letter.is_alphanumeric();
    let rest = format!("{}{after}", before.trim_end_matches(is_sign));
    let rest = rest.trim_matches(is_sign);
    if rest.contains(char::is_alphabetic) {
        return rest.to_owned();
    }
    let folder = std::path::absolute(left)
        .ok()
        .and_then(|left| left.parent().map(input_name));
    format!("{}_{rest}", folder.unwrap_or_default())
        .trim_matches('_')
        .to_owned()
}

/// Whether the name of one image of views side by side says that they run from left to right, or from right to left.
pub fn is_crossed(path: &Path) -> Option<bool> {
    let name = printable(path.file_stem()?).to_lowercase();
    let words: Vec<_> = name.split(|letter: char| !letter.is_alphabetic()).collect();
    let has = |pair: [&str; 2], short: &[&str]| {
        words.windows(2).any(|own| own == pair)
            || words[1..].iter().any(|word| short.contains(word))
    };
    match (
        has(["right", "left"], &["rl", "crosseyed"]),
        has(["left", "right"], &["lr"]),
    ) {
        (true, false) => Some(true),
        (false, true) => Some(false),
        _ => None,
    }
}
