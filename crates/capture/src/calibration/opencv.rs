//! A stereo calibration in OpenCV's YAML, XML or JSON, in one file or several.

use std::collections::HashMap;

use glam::{DMat3, DQuat, DVec3};
use serde_json::Value;
use yaml_rust2::{Yaml, YamlLoader};

use super::camera::{Calibration, Camera, exactly, lacks, numbers};
use super::lens::{Distortion, Lens};
use crate::{Error, Result};

/// The names in use, in lower case and without underscores. Those of a camera also have its number or side.
const MATRIX: [&str; 4] = ["m", "k", "cameramatrix", "mtx"];
const DISTORTION: [&str; 5] = [
    "d",
    "distcoeffs",
    "dist",
    "distortion",
    "distortioncoefficients",
];
const ROTATION: [&str; 3] = ["r", "rotation", "rot"];
const TRANSLATION: [&str; 3] = ["t", "translation", "trans"];
const SIDES: [[&str; 3]; 2] = [["1", "l", "left"], ["2", "r", "right"]];

/// Each top-level entry as a text: a matrix's numbers, or a word.
#[derive(Default)]
struct Entries(HashMap<String, String>);

impl Entries {
    fn insert(&mut self, key: &str, value: String) {
        self.0.insert(key.to_lowercase().replace('_', ""), value);
    }

    fn read(&mut self, text: &str) -> Result<()> {
        let damaged = |cause: &dyn std::fmt::Display| Error::Damaged(cause.to_string());
        let text = text.trim_start();
        if text.starts_with('<') {
            let document = roxmltree::Document::parse(text).map_err(|cause| damaged(&cause))?;
            for entry in document
                .root_element()
                .children()
                .filter(|node| node.is_element())
            {
                let data = entry
                    .children()
                    .find(|node| node.has_tag_name("data"))
                    .unwrap_or(entry);
                self.insert(
                    entry.tag_name().name(),
                    data.text().unwrap_or_default().to_owned(),
                );
            }
        } else if let Ok(Value::Object(entries)) = serde_json::from_str(text) {
            for (key, value) in &entries {
                self.insert(key, value.get("data").unwrap_or(value).to_string());
            }
        } else {
            // OpenCV's first line, `%YAML:1.0`, is not YAML. Its JSON has numbers such as `0.`, which only YAML takes.
            let body = text
                .strip_prefix("%YAML")
                .and_then(|rest| rest.split_once('\n'))
                .map_or(text, |(_, body)| body);
            let documents = YamlLoader::load_from_str(body).map_err(|cause| damaged(&cause))?;
            for (key, value) in documents.iter().filter_map(Yaml::as_hash).flatten() {
                self.insert(key.as_str().unwrap_or_default(), flattened(value));
            }
        }
        Ok(())
    }

    fn numbers(&self, names: &[&str], sides: &[&str]) -> Result<Option<Vec<f64>>> {
        let keys = names.iter().flat_map(|name| {
            sides
                .iter()
                .flat_map(move |side| [format!("{name}{side}"), format!("{side}{name}")])
        });
        keys.filter_map(|key| self.0.get_key_value(&key))
            .map(|(key, text)| numbers(text, key))
            .next()
            .transpose()
    }

    /// Whether the lenses are fisheyes, if an entry says.
    fn is_fisheye(&self) -> Option<bool> {
        let flag = ["fisheyemodel", "fisheye"]
            .into_iter()
            .find_map(|key| self.0.get(key));
        let model = ["distortionmodel", "model"]
            .into_iter()
            .find_map(|key| self.0.get(key));
        let by_name = model.map(|name| {
            ["fisheye", "equidistant"]
                .iter()
                .any(|word| name.to_lowercase().contains(word))
        });
        flag.map(|flag| ["1", "true"].contains(&flag.trim()))
            .or(by_name)
    }

    fn size(&self) -> Result<Option<[usize; 2]>> {
        let side = |name: &str| self.numbers(&[name], &["image", ""]);
        let both = side("width")?
            .zip(side("height")?)
            .map(|(width, height)| [width, height].concat());
        Ok(
            match both.or(self.numbers(&["imagesize"], &[""])?).as_deref() {
                Some(&[width, height]) => Some([height as usize, width as usize]),
                _ => None,
            },
        )
    }

    fn cameras(&self, is_fisheye: bool) -> Result<Vec<Camera>> {
        let needed = |names: &[&str], sides: &[&str], what: &str| {
            self.numbers(names, sides)?.ok_or_else(|| lacks(what))
        };
        let camera = |side: usize| {
            let [matrix, terms] = ["M", "D"].map(|letter| format!("{letter}{}", side + 1));
            let matrix = exactly(needed(&MATRIX, &SIDES[side], &matrix)?, &matrix)?;
            let values = needed(&DISTORTION, &SIDES[side], &terms)?;
            let distortion = match values.len() {
                _ if is_fisheye => Distortion::Fisheye(exactly(values, &terms)?),
                4 | 5 | 8 | 12 | 14 => Distortion::polynomial(&values),
                count => {
                    return Err(Error::Damaged(format!(
                        "{terms} has {count} numbers, where 4, 5, 8, 12 or 14 belong"
                    )));
                }
            };
            Ok(Camera::upright(
                Lens::of_matrix(matrix, distortion),
                DVec3::ZERO,
                self.size()?,
            ))
        };
        let [left, right] = [camera(0)?, camera(1)?];
        let rotation = match needed(&ROTATION, &[""], "R")? {
            vector if vector.len() == 3 => {
                DMat3::from_quat(DQuat::from_scaled_axis(DVec3::from_slice(&vector)))
            }
            rows => DMat3::from_cols_array(&exactly(rows, "R")?).transpose(),
        };
        let centre =
            rotation.transpose() * -DVec3::from(exactly(needed(&TRANSLATION, &[""], "T")?, "T")?);
        Ok(vec![
            left,
            Camera {
                rotation,
                centre,
                ..right
            },
        ])
    }
}

fn flattened(value: &Yaml) -> String {
    match value {
        Yaml::Hash(_) => flattened(&value["data"]),
        Yaml::Array(items) => items.iter().map(flattened).collect::<Vec<_>>().join(" "),
        Yaml::Real(text) | Yaml::String(text) => text.clone(),
        Yaml::Integer(number) => number.to_string(),
        Yaml::Boolean(flag) => flag.to_string(),
        _ => String::new(),
    }
}

impl Calibration {
    /// `None` if the texts have neither a camera matrix nor a pose.
    pub fn from_opencv(texts: &[String]) -> Result<Option<Self>> {
        let mut entries = Entries::default();
        texts.iter().try_for_each(|text| entries.read(text))?;
        if entries.numbers(&MATRIX, &SIDES[0])?.is_none()
            && entries.numbers(&TRANSLATION[..1], &[""])?.is_none()
        {
            return Ok(None);
        }
        let is_fisheye = entries.is_fisheye();
        let mut calibration = Self::new(entries.cameras(is_fisheye == Some(true))?, false)?;
        // Both models may have four terms.
        calibration.as_fisheye = is_fisheye
            .is_none()
            .then(|| entries.cameras(true).ok())
            .flatten();
        Ok(Some(calibration))
    }
}
