//! Sorting the images in a folder into families, whose names differ only in their numbers.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::Grid;
use crate::formats::extension;

/// Words that mark images which lie beside the views without being views.
const AUXILIARY: [&str; 11] = [
    "mask", "depth", "disp", "gt_", "objectid", "normal", "thumb", "preview", "conf", "alpha",
    "label",
];

/// The zeros of the decimal digits in the commoner scripts. Each is followed by its 1 to 9.
const ZEROS: [char; 14] = [
    '0', '٠', '۰', '०', '০', '੦', '૦', '௦', '౦', '೦', '൦', '๐', '၀', '０',
];

/// Images that share a pattern, such as `view_#_#`.
pub struct Family {
    pub pattern: String,
    pub files: Vec<PathBuf>,
}

impl Family {
    /// The families of at least two numbered files, the largest first. Masks, depth maps and the
    /// like count only when there is nothing else.
    pub fn group(images: &[PathBuf]) -> Vec<Self> {
        let mut groups: BTreeMap<String, Vec<PathBuf>> = BTreeMap::new();
        for image in images {
            groups
                .entry(pattern(&stem(image)))
                .or_default()
                .push(image.clone());
        }
        let mut families: Vec<Self> = groups
            .into_iter()
            .map(|(pattern, files)| Self {
                pattern,
                files: one_format(files),
            })
            .filter(|family| family.files.len() > 1 && family.pattern.contains('#'))
            .collect();
        if !families.iter().all(Self::is_auxiliary) {
            families.retain(|family| !family.is_auxiliary());
        }
        // Pictures that add a word to the views' own names, such as `_seg`, were made from them.
        let patterns: Vec<_> = families
            .iter()
            .map(|family| (format!("{}_", family.pattern), family.files.len()))
            .collect();
        let adds_a_word = |family: &Self, pattern: &str| {
            family
                .pattern
                .strip_prefix(pattern)
                .is_some_and(|rest| !rest.contains('#'))
        };
        families.retain(|family| {
            !patterns.iter().any(|(pattern, count)| {
                adds_a_word(family, pattern) && *count >= family.files.len()
            })
        });
        families.sort_by_key(|family| std::cmp::Reverse(family.files.len()));
        families
    }

    pub fn is_auxiliary(&self) -> bool {
        is_auxiliary(&self.files[0])
    }

    /// Whether the names are the 4D benchmark's, which count from 0.
    pub fn is_benchmark(&self) -> bool {
        self.pattern.starts_with("input_cam")
    }

    /// Whether the names are JPEG Pleno's `CCC_RRR.ppm`, which put the column first.
    pub fn is_column_first(&self) -> bool {
        self.pattern == "#_#"
            && self
                .files
                .iter()
                .all(|file| stem(file).len() == 7 && extension(file) == "ppm")
    }

    /// For names such as `view_04_00` to `view_04_08`, the single row or column that they suggest.
    pub fn suggested_line(&self) -> Option<Grid> {
        let fields = self.fields(false);
        let is_fixed = |field: &[f64]| {
            field
                .iter()
                .all(|&value| value == field[0] && value < 100.0)
        };
        let count = self.files.len();
        match &fields[..] {
            [first, _, ..] if is_fixed(first) => Some(Grid {
                rows: 1,
                cols: count,
            }),
            [_, second, ..] if is_fixed(second) => Some(Grid {
                rows: count,
                cols: 1,
            }),
            _ => None,
        }
    }

    /// The numbers in the names, as `[place in the name][file]`. With `decimals`, `1.5` is one.
    pub fn fields(&self, decimals: bool) -> Vec<Vec<f64>> {
        let names: Vec<_> = self
            .files
            .iter()
            .map(|file| numbers(&stem(file), decimals))
            .collect();
        let count = names.iter().map(Vec::len).min().unwrap_or(0);
        let field = |place: usize| {
            // Hyphens that every name has are separators. One more is a minus sign.
            let separators = names.iter().map(|name| name[place].0).min().unwrap_or(0);
            let signed = |&(hyphens, value): &(usize, f64)| {
                if hyphens > separators {
                    0.0 - value
                } else {
                    value
                }
            };
            names.iter().map(|name| signed(&name[place])).collect()
        };
        (0..count).map(field).collect()
    }
}

/// Whether the name is that of a mask, a depth map or the like.
pub fn is_auxiliary(path: &Path) -> bool {
    let stem = stem(path);
    AUXILIARY.iter().any(|word| stem.contains(word))
}

/// Whether the name is that of a folder that stereo benchmarks keep beside their photos.
pub fn is_stereo_annotation(path: &Path) -> bool {
    let stem = stem(path);
    ["calib", "flow", "obj_map", "viz"]
        .iter()
        .any(|word| stem.starts_with(word))
}

/// Whether a file only shows or annotates the light field in `other`, as `X_Thumb.png` does `X.mat`.
pub fn is_made_from(path: &Path, other: &Path) -> bool {
    let own = stem(path);
    let other = stem(other);
    let start = other
        .split('.')
        .next()
        .unwrap_or_default()
        .trim_end_matches("_eslf");
    own.strip_prefix(start).is_some_and(|rest| {
        rest.starts_with(['_', '-', '.']) && AUXILIARY.iter().any(|word| rest.contains(word))
    })
}

/// Whether the name says that this one image is a whole light field.
pub fn is_light_field(path: &Path) -> bool {
    stem(path).contains("eslf") || quilt_tiles(path).is_some()
}

/// The tiles that a quilt's name gives, as `_qs8x6` gives 8 columns and 6 rows.
pub fn quilt_tiles(path: &Path) -> Option<Grid> {
    stem(path).split("qs").skip(1).find_map(|rest| {
        let (cols, rest) = rest.split_once('x')?;
        let rows = rest.split(|letter: char| !letter.is_ascii_digit()).next()?;
        Some(Grid {
            rows: rows.parse().ok()?,
            cols: cols.parse().ok()?,
        })
        .filter(|tiles| tiles.len() > 0)
    })
}

/// Where the same views are there in several formats, keeps the fullest set, lossless if it can.
fn one_format(mut files: Vec<PathBuf>) -> Vec<PathBuf> {
    let mut stems: Vec<String> = files.iter().map(|file| stem(file)).collect();
    stems.sort();
    if stems.windows(2).any(|pair| pair[0] == pair[1]) {
        let mut counts: BTreeMap<String, usize> = BTreeMap::new();
        files
            .iter()
            .for_each(|file| *counts.entry(extension(file)).or_default() += 1);
        let best = counts
            .into_iter()
            .max_by_key(|(format, count)| (*count, !format.starts_with("jp")));
        files.retain(|file| {
            best.as_ref()
                .is_some_and(|(format, _)| *format == extension(file))
        });
    }
    files
}

/// The name without its extension, in lower case and with ASCII digits.
fn stem(path: &Path) -> String {
    let ascii = |letter: char| {
        let digit =
            |zero: &char| char::from_digit(u32::from(letter).checked_sub(u32::from(*zero))?, 10);
        ZEROS.iter().find_map(digit).unwrap_or(letter)
    };
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
        .chars()
        .map(ascii)
        .collect()
}

/// The stem with `#` for each number, signs and decimals included.
fn pattern(stem: &str) -> String {
    let mut pattern = String::new();
    for letter in stem
        .chars()
        .filter(|letter| !matches!(letter, '-' | '+' | '.' | '#'))
    {
        if !letter.is_ascii_digit() {
            pattern.push(letter);
        } else if !pattern.ends_with('#') {
            pattern.push('#');
        }
    }
    pattern.trim_end_matches(['_', ' ']).to_owned()
}

/// Each number in `stem`, with the count of hyphens right before it.
fn numbers(stem: &str, decimals: bool) -> Vec<(usize, f64)> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let mut found = Vec::new();
    let mut rest = stem;
    while let Some(start) = rest.find(|letter: char| letter.is_ascii_digit()) {
        let hyphens = rest[..start]
            .bytes()
            .rev()
            .take_while(|&byte| byte == b'-')
            .count();
        let mut end = start + digits(&rest[start..]);
        if let Some(fraction) = rest[end..].strip_prefix('.').filter(|_| decimals) {
            end += 1 + digits(fraction);
        }
        found.push((hyphens, rest[start..end].parse().unwrap_or(f64::MAX)));
        rest = &rest[end..];
    }
    found
}
