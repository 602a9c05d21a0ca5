//! Whether one image is a mosaic or interleaved views, and of what grid.
//!
//! Regular structure proposes a grid, and only parallax between its views confirms it: tiled
//! textures, enlarged photos and JPEG blocks have the first but not the second.

use parallux_capture::plane::quantile;

use super::parallax::{DOWN, Motion, Parallax};
use super::periods::Lines;
use super::quilt::{self, Quilt};
use super::spacing::Spacing;
use crate::{Grid, Image, Layout, Result};

/// Groups of pixels whose steps differ by this factor are beyond doubt.
const PLAIN_CONTRAST: f32 = 1.4;
/// Tiles plainly repeat if lines differ from themselves a tile later by under this share of the
/// usual, and they may repeat under the second.
const PLAIN_REPETITION: f32 = 0.3;
const FAINT_REPETITION: f32 = 0.85;
/// The same for tiles that fall between pixels, which blurs their likeness.
const RESIZED_REPETITION: f32 = 0.45;
/// The side of a JPEG's blocks, in pixels. Groups of that size, or of `COMMON_GROUP` or less, are common in photos.
const JPEG_BLOCK: usize = 8;
const COMMON_GROUP: usize = 4;
/// One axis of a grid has at most this many times the views of the other.
const MOST_OBLONG: usize = 4;
/// A scene has depth if this share of its blocks move, and all but the outer `STRAY_SHARE` at each end
/// spread over this many pixels.
const MOVING_SHARE: f32 = 0.1;
const DEEP_SPREAD: f32 = 0.5;
const STRAY_SHARE: f64 = 0.1;
/// How fast the views of a plain photo seem to move, as a share of the expected 1/n, with and without blocks.
const PLAIN_PACE: std::ops::Range<f32> = 0.6..1.3;
const BLOCKY_PACE: std::ops::Range<f32> = -0.3..1.5;
/// Parallax is the same both ways if this many blocks move, and the logarithm of their median ratio is under this.
const FEWEST_PAIRS: usize = 8;
const ANISOTROPY: f32 = 0.2;

/// One way to cut the image into views.
pub type Reading = (Layout, Grid);
/// A reading, and the parallax that bears it out.
pub type Confirmed = (Reading, Parallax);

/// Sampled columns, and sampled rows.
pub struct Tiling([Lines; 2]);

impl Tiling {
    pub fn of(image: &Image) -> Self {
        Self([0, 1].map(|axis| Lines::sample(image, axis)))
    }

    pub fn quilt(&self, image: &Image) -> Option<Quilt> {
        quilt::find(image, &self.0[1])
    }

    /// The side of square lenslets that do not fill the image, and the rows and columns of the whole ones.
    pub fn cut_lenslets(&self) -> Option<(usize, [std::ops::Range<usize>; 2])> {
        let side = self.0[0]
            .any_period()
            .filter(|side| self.0[1].any_period() == Some(*side))?;
        let is_cut = !self.0.iter().all(|lines| lines.holds_whole(side));
        is_cut.then(|| {
            (
                side,
                self.0.each_ref().map(|lines| lines.whole_groups(side)),
            )
        })
    }

    pub fn between_gutters(&self) -> Option<Spacing> {
        Spacing::between_gutters(&self.0)
    }

    /// The grid of a mosaic whose tiles do not divide its pixels. With that freedom, only plain repetition both ways counts.
    pub fn resized_tiles(&self) -> Option<Grid> {
        let plain = |lines: &Lines| {
            lines
                .tiles_of_any_size()
                .filter(|count| lines.repetition(*count) < RESIZED_REPETITION)
        };
        let (rows, cols) = (plain(&self.0[0])?, plain(&self.0[1])?);
        let divides = self.0[0].holds_whole(rows) && self.0[1].holds_whole(cols);
        (!divides).then_some(Grid { rows, cols })
    }

    /// The interleaved reading that parallax confirms.
    ///
    /// A multiple or a part of the true period can pass for it, but then the parallax differs
    /// between the axes. So a reading in which it does not is preferred.
    pub fn interleaving(
        &self,
        measure: impl Fn(Reading) -> Result<Parallax>,
    ) -> Result<Option<Confirmed>> {
        let periods = self.0.each_ref().map(|lines| {
            let echo = lines.echo().filter(|side| !lines.groups.contains(side));
            lines.groups.iter().copied().chain(echo).collect::<Vec<_>>()
        });
        let test = |axis: usize, side: usize, other: usize| {
            let (rows, cols) = if axis == 0 {
                (side, other)
            } else {
                (other, side)
            };
            let reading = (Layout::Interleaved, Grid { rows, cols });
            measure(reading).map(|parallax| {
                self.confirms(reading, &parallax)
                    .then_some((reading, parallax))
            })
        };
        let mut second_best = None;
        for &rows in &periods[0] {
            for &cols in &periods[1] {
                match test(0, rows, cols)? {
                    Some(found) if is_isotropic(&found.1) => return Ok(Some(found)),
                    found => second_best = second_best.or(found),
                }
            }
        }
        for (axis, &side) in
            (0..2).flat_map(|axis| periods[axis].iter().map(move |side| (axis, side)))
        {
            let Some(line) = test(axis, side, 1)? else {
                continue;
            };
            // This direction holds views. The other may too, and hide its period.
            let mut others: Vec<usize> = self.0[1 - axis]
                .sides()
                .filter(|&other| other <= MOST_OBLONG * side)
                .collect();
            others.sort_by_key(|other| other.abs_diff(side));
            for other in others {
                if let Some(found) = test(axis, side, other)?.filter(|found| is_isotropic(&found.1))
                {
                    return Ok(Some(found));
                }
            }
            // Pairs of pixels are common in any picture that was once enlarged.
            let is_alone = self.0[1 - axis]
                .groups
                .iter()
                .all(|&other| other == 2 && side > 2)
                && self.suggested(Layout::Mosaic).is_none();
            // The rows of a JPEG's blocks differ, and slanted edges then pass for parallax across them.
            let is_blocks = side.is_multiple_of(JPEG_BLOCK)
                && line.1.axes[axis]
                    .as_ref()
                    .is_some_and(|motion| motion.direction() != Some(axis));
            if is_alone && !is_blocks && self.0[axis].groups.contains(&side) {
                second_best.get_or_insert(line);
            }
        }
        Ok(second_best)
    }

    /// The grid of `layout` that the structure alone suggests.
    pub fn suggested(&self, layout: Layout) -> Option<Reading> {
        let side = |lines: &Lines| {
            if layout == Layout::Mosaic {
                lines.tiles()
            } else {
                lines.groups.first().copied()
            }
        };
        let [rows, cols] = self.0.each_ref().map(|lines| side(lines).unwrap_or(1));
        (rows * cols > 1).then_some((layout, Grid { rows, cols }))
    }

    /// A reading whose structure is so plain that it deserves a word even without parallax.
    pub fn striking(&self) -> Option<Reading> {
        let is_striking = |&(layout, grid): &Reading| {
            self.axes(grid).count() == 2
                && self.axes(grid).all(|(lines, side)| match layout {
                    Layout::Mosaic => {
                        lines.has_seams(side) && lines.repetition(side) < PLAIN_REPETITION
                    }
                    _ => {
                        side > COMMON_GROUP
                            && !side.is_multiple_of(JPEG_BLOCK)
                            && lines.is_stepped(side)
                    }
                })
        };
        [Layout::Mosaic, Layout::Interleaved]
            .into_iter()
            .filter_map(|layout| self.suggested(layout))
            .find(is_striking)
    }

    /// How a known grid is laid out, if the pixels show it.
    pub fn layout_for(&self, grid: Grid) -> Option<Layout> {
        if self
            .axes(grid)
            .all(|(lines, side)| lines.repetition(side) < FAINT_REPETITION)
        {
            return Some(Layout::Mosaic);
        }
        let is_grouped = |(lines, side): (&Lines, usize)| {
            lines.groups.contains(&side)
                || lines.contrast(side) > PLAIN_CONTRAST
                || lines.echo() == Some(side)
        };
        self.axes(grid)
            .any(is_grouped)
            .then_some(Layout::Interleaved)
    }

    /// The directions in which `grid` has several views.
    fn axes(&self, grid: Grid) -> impl Iterator<Item = (&Lines, usize)> {
        self.0
            .iter()
            .zip([grid.rows, grid.cols])
            .filter(|(_, side)| *side > 1)
    }

    /// Whether the motion along `axis` is parallax or an artefact, if there is any clear motion.
    fn shows_depth(
        &self,
        (layout, grid): Reading,
        parallax: &Parallax,
        axis: usize,
    ) -> Option<bool> {
        let motion = parallax.axes[axis].as_ref()?;
        let direction = motion
            .direction()
            .filter(|&way| motion.is_convincing(way))?;
        let shifts: Vec<f32> = motion.shifts(direction).collect();
        if layout == Layout::Interleaved {
            let side = [grid.rows, grid.cols][axis];
            return Some(
                direction != axis || !is_plain(&shifts, side, self.0[axis].contrast(side)),
            );
        }
        // A repeating texture has no seams, and drifts all by the same amount.
        let has_seams = self.axes(grid).any(|(lines, count)| lines.has_seams(count));
        Some(has_seams || is_deep(motion, direction))
    }

    /// Whether `parallax` is that of a light field, and not of some pattern with this structure.
    pub fn confirms(&self, (layout, grid): Reading, parallax: &Parallax) -> bool {
        let sides = [grid.rows, grid.cols];
        let shown = [0, 1].map(|axis| self.shows_depth((layout, grid), parallax, axis));
        if parallax.is_collinear() || shown.contains(&Some(false)) || shown == [None; 2] {
            return false;
        }
        // A scene may have texture in one direction only. Then plain structure vouches for the other.
        let is_evident = |axis: usize| match layout {
            Layout::Mosaic => self.0[axis].repetition(sides[axis]) < PLAIN_REPETITION,
            _ => {
                !sides[axis].is_multiple_of(JPEG_BLOCK)
                    && self.0[axis].groups.contains(&sides[axis])
                    && self.0[axis].contrast(sides[axis]) > PLAIN_CONTRAST
            }
        };
        let is_line = sides.contains(&1);
        let has_one_depth = parallax
            .agreement(is_transposed(parallax))
            .verdict()
            .is_some();
        is_line || shown == [Some(true); 2] && has_one_depth || is_evident(0) && is_evident(1)
    }
}

/// Whether the picture's parts move by different amounts, as those of a scene with depth do.
fn is_deep(motion: &Motion, direction: usize) -> bool {
    let shifts = || motion.shifts(direction);
    let spread = quantile(shifts(), 1.0 - STRAY_SHARE) - quantile(shifts(), STRAY_SHARE);
    let moving = shifts().count() as f32 / motion.blocks[direction].len() as f32;
    moving > MOVING_SHARE && spread * motion.reach as f32 > DEEP_SPREAD
}

/// Whether that holds along every axis of the grid.
pub fn shows_relief(parallax: &Parallax) -> bool {
    let mut motions = parallax.axes.iter().flatten();
    motions.all(|motion| motion.direction().is_some_and(|way| is_deep(motion, way)))
}

/// Every nth pixel of a plain photo makes views too, which move back by 1/n a step.
fn is_plain(shifts: &[f32], side: usize, contrast: f32) -> bool {
    // Blocky compression slows that movement, and small repeated pixels do too.
    let may_be_blocks = contrast < PLAIN_CONTRAST
        || side == 2
        || side >= JPEG_BLOCK && side.is_multiple_of(JPEG_BLOCK / 2);
    let usual = if may_be_blocks {
        BLOCKY_PACE
    } else {
        PLAIN_PACE
    };
    mostly_at_pace(shifts, 1.0 / side as f32, usual)
}

fn mostly_at_pace(shifts: &[f32], step: f32, usual: std::ops::Range<f32>) -> bool {
    3 * shifts
        .iter()
        .filter(|shift| usual.contains(&(-**shift / step)))
        .count()
        >= 2 * shifts.len()
}

/// Whether views that were sampled `step` of their pixels apart move only by that, as those of a photo behind a mesh do.
pub fn moves_like_a_photo(parallax: &Parallax, step: f32) -> bool {
    parallax.axes.iter().enumerate().all(|(axis, motion)| {
        let shifts: Vec<f32> = motion
            .iter()
            .flat_map(|motion| motion.shifts(axis))
            .collect();
        !shifts.is_empty() && mostly_at_pace(&shifts, step, PLAIN_PACE)
    })
}

fn is_transposed(parallax: &Parallax) -> bool {
    parallax.axes[0]
        .as_ref()
        .is_some_and(|motion| motion.direction() != Some(DOWN))
}

/// Whether most blocks move as far for a step down the grid as for a step across.
fn is_isotropic(parallax: &Parallax) -> bool {
    let pairs = parallax.shift_pairs(is_transposed(parallax));
    let ratios = pairs
        .iter()
        .map(|(down, across)| (down / across).abs().ln().abs());
    pairs.len() >= FEWEST_PAIRS && quantile(ratios, 0.5) < ANISOTROPY
}
