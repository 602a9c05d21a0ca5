//! The families of generated scenes.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// What a scene mostly shows. Each kind is hard for a model in a way of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SceneKind {
    /// Objects of all sorts in a room, as [`Scene::random`](crate::Scene::random) makes them.
    #[default]
    Room,
    /// Many objects, close together and wholly in view.
    Clutter,
    /// Carved stone with faint marks, a sheen, and rims that fade.
    Sculpture,
    /// Slits, grilles and lattices, with a room behind them.
    Gaps,
    /// Cables, twigs and nets at many depths.
    Wires,
    /// Small things afloat, often in the colour of the wall.
    Specks,
    /// Faceted bodies with no texture, mostly before a backdrop of one colour.
    Flat,
    /// Walls and objects that are all but plain.
    Blank,
    /// Flat cut-outs of photos, dead leaves, text and fine patterns, as sharp as photographs.
    Collage,
    /// A furnished room seen whole through a wide lens, with plain things before textured ones.
    Interior,
    /// Ground that runs to the horizon, with buildings, cars, poles and trees, mostly under a blank sky.
    Street,
    /// Cut-outs of paper with bold shapes, text, and gratings so fine that they alias.
    Posters,
    /// Posters with coarser gratings, which alias only once the views are shrunk.
    Charts,
}

impl SceneKind {
    const NAMED: [(Self, &str); 13] = [
        (Self::Room, "room"),
        (Self::Clutter, "clutter"),
        (Self::Sculpture, "sculpture"),
        (Self::Gaps, "gaps"),
        (Self::Wires, "wires"),
        (Self::Specks, "specks"),
        (Self::Flat, "flat"),
        (Self::Blank, "blank"),
        (Self::Collage, "collage"),
        (Self::Interior, "interior"),
        (Self::Street, "street"),
        (Self::Posters, "posters"),
        (Self::Charts, "charts"),
    ];

    /// Every kind.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::NAMED.into_iter().map(|(kind, _)| kind)
    }
}

impl fmt::Display for SceneKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(Self::NAMED[*self as usize].1)
    }
}

impl FromStr for SceneKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::NAMED
            .iter()
            .find(|(_, name)| text.eq_ignore_ascii_case(name));
        found.map(|(kind, _)| *kind).ok_or_else(|| {
            format!(
                "use one of {}",
                Self::NAMED.map(|(_, name)| name).join(", ")
            )
        })
    }
}
