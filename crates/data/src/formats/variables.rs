//! Which of the named arrays in a file is the light field.

use std::collections::BTreeMap;
use std::path::Path;

use super::array::{Array, picture_axes};
use crate::{Error, Result};

/// Words in the names of arrays that lie beside the views.
const AUXILIARY: [&str; 12] = [
    "disp", "depth", "gt", "truth", "mask", "label", "conf", "weight", "normal", "flow", "thumb",
    "cbcr",
];
/// Words in the names of arrays that are likely to be the views.
const LIKELY: [&str; 5] = ["view", "lf", "light", "image", "img"];
/// BasicLFSR's name for its full-size views.
const BASICLFSR: &str = "hr_sai_y";

/// An array, or a table of like arrays such as a MATLAB cell array. `T` tells its reader where one is.
pub struct Variable<T> {
    /// With `/` between the groups or structures that hold it.
    pub name: String,
    /// The shape of each array.
    pub shape: Vec<usize>,
    /// The shape of the table, in the arrays' own order of axes. It is empty for one array.
    pub table: Vec<usize>,
    /// An empty place in a table is a missing view.
    pub parts: Vec<Option<T>>,
    /// Where it lies in its file, if links can give it several names.
    pub address: Option<u64>,
}

impl<T> Variable<T> {
    pub fn single(name: String, shape: Vec<usize>, part: T) -> Self {
        Self {
            name,
            shape,
            table: Vec::new(),
            parts: vec![Some(part)],
            address: None,
        }
    }

    /// The `members` of a `table` as one variable if they are alike, and otherwise each under its number.
    pub fn tabled(name: &str, table: &[usize], members: Vec<Option<Self>>) -> Vec<Self> {
        let present = || members.iter().flatten();
        let shape = present().next().map(|first| first.shape.clone());
        let alike = |shape: &Vec<usize>| {
            present().all(|member| member.shape == *shape && member.table.is_empty())
        };
        if let Some(shape) = shape.filter(alike) {
            let parts = members
                .into_iter()
                .map(|member| member?.parts.pop()?)
                .collect();
            let table = table.iter().copied().filter(|len| *len > 1).collect();
            return vec![Self {
                name: name.to_owned(),
                shape,
                table,
                parts,
                address: None,
            }];
        }
        let numbered = |(member, number): (Option<Self>, usize)| {
            Some(Self {
                name: format!("{name}/{number}"),
                ..member?
            })
        };
        members.into_iter().zip(1..).filter_map(numbered).collect()
    }

    /// Reads it, given a way to `read` each part.
    pub fn read(self, path: &Path, mut read: impl FnMut(T) -> Result<Array>) -> Result<Array> {
        let parts = self
            .parts
            .into_iter()
            .map(|part| part.map(&mut read).transpose())
            .collect::<Result<_>>()?;
        Ok(Array {
            name: self.name,
            ..Array::stacked(path, parts, &self.table)?
        })
    }

    /// Higher is likelier.
    fn rank(&self) -> Option<impl Ord + use<T>> {
        let name = self.name.to_lowercase();
        let own = name.rsplit('/').next().unwrap_or_default();
        let axes = self
            .shape
            .iter()
            .chain(&self.table)
            .filter(|len| **len > 1)
            .count();
        let has_pixels = self.shape.iter().filter(|len| **len > 4).count() >= 2;
        let several = !self.table.is_empty() || picture_axes(&self.shape).is_none();
        let [auxiliary, likely] =
            [&AUXILIARY[..], &LIKELY].map(|words| words.iter().any(|word| has_word(&name, word)));
        (axes >= 2).then_some((
            own == "lf" || own == BASICLFSR,
            has_pixels,
            !auxiliary,
            several,
            likely,
            axes,
        ))
    }
}

/// Whether a word of `name` starts with `start`.
fn has_word(name: &str, start: &str) -> bool {
    name.split(|letter: char| !letter.is_alphabetic())
        .any(|word| word.starts_with(start))
}

/// Joins pictures of one size whose names differ only in their numbers, in the order of those.
fn join_series<T>(variables: Vec<Variable<T>>) -> Vec<Variable<T>> {
    let runs = |name: &str| -> Vec<u64> {
        name.split(|letter: char| !letter.is_ascii_digit())
            .filter_map(|run| run.parse().ok())
            .collect()
    };
    let (mut series, mut joined) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for variable in variables {
        let pattern = variable
            .name
            .replace(|letter: char| letter.is_ascii_digit(), "");
        if pattern != variable.name
            && variable.table.is_empty()
            && picture_axes(&variable.shape).is_some()
        {
            series
                .entry((pattern, variable.shape.clone()))
                .or_default()
                .push(variable);
        } else {
            joined.push(variable);
        }
    }
    for mut members in series.into_values() {
        members.sort_by_key(|member| runs(&member.name));
        let name = members[0].name.clone();
        let count = members.len();
        joined.extend(Variable::tabled(
            &name,
            &[count],
            members.into_iter().map(Some).collect(),
        ));
    }
    joined
}

/// The variable that is `wanted`, or else the likeliest.
pub fn choose<T>(
    path: &Path,
    variables: Vec<Variable<T>>,
    wanted: Option<&str>,
) -> Result<Variable<T>> {
    let mut variables = join_series(variables);
    let names = |variables: &[Variable<T>]| {
        variables
            .iter()
            .take(12)
            .map(|variable| &*variable.name)
            .collect::<Vec<_>>()
            .join(", ")
    };
    variables.retain(|variable| variable.rank().is_some());
    if variables.is_empty() {
        let remedy = "Save an array of (rows, cols, height, width, channels) named LF";
        return Err(Error::unusable(
            path,
            "it holds no array of real numbers that could be a light field",
            remedy,
        ));
    }
    if let Some(wanted) = wanted {
        let plain = |name: &str| name.trim_start_matches('/').replace('.', "/");
        return match variables
            .iter()
            .position(|variable| plain(&variable.name) == plain(wanted))
        {
            Some(found) => Ok(variables.swap_remove(found)),
            None => Err(Error::unusable(
                path,
                format!("it has no array {wanted}"),
                format!("Give --variable one of {}", names(&variables)),
            )),
        };
    }
    let best = variables.iter().map(Variable::rank).max().flatten();
    variables.retain(|variable| variable.rank() == best);
    let first = variables[0].address;
    if first.is_some() && variables.iter().all(|variable| variable.address == first) {
        variables.truncate(1);
    }
    if variables.len() > 1 {
        let cause = format!(
            "any of its arrays {} could be the light field",
            names(&variables)
        );
        return Err(Error::ambiguous(
            path,
            cause,
            "Say which with --variable, or name it LF",
        ));
    }
    Ok(variables.remove(0))
}
