//! Pictures with the statistics of photographs and of printed things. Lengths are in texels.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3A};

use super::Photos;
use super::pattern::{Canvas, coverage, zigzag};
use crate::rng::Rng;

/// The ranges from which gratings are drawn.
pub struct Gratings {
    /// Patches in 120² texels.
    density: (f32, f32),
    radius: (f32, f32),
    period: (f32, f32),
    strength: (f32, f32),
    /// A factor on the ink's lightness.
    lightness: f32,
}

impl Gratings {
    /// Down to the finest that a view can hold.
    const RESOLVED: Self = Self {
        density: (0.3, 2.0),
        radius: (40.0, 160.0),
        period: (4.6, 28.0),
        strength: (0.2, 1.0),
        lightness: 1.0,
    };

    /// A view has a pixel for two texels, so periods under four alias, and then seem to have another parallax.
    pub const ALIASED: Self = Self {
        density: (0.8, 3.0),
        radius: (20.0, 90.0),
        period: (2.3, 5.5),
        strength: (0.6, 1.0),
        lightness: 0.3,
    };

    /// These alias in views that are shrunk by two to four, where only the views together can tell their period.
    pub const BOLD: Self = Self {
        density: (0.3, 1.5),
        radius: (25.0, 110.0),
        period: (5.0, 20.0),
        strength: (0.5, 1.0),
        lightness: 0.4,
    };
}

/// A square of `size` texels, in linear light: dead leaves, text, fine patterns, or any other texture.
pub fn random_print(rng: &mut Rng, photos: &Photos, size: usize) -> Vec<Vec3A> {
    let motif = rng.pick(&[(5.0, 0), (1.5, 1), (1.0, 2), (2.0, 3)]);
    let on_plain = matches!(motif, 1 | 2) && rng.chance(0.5);
    let mut canvas = if on_plain {
        Canvas::blank(rng, size)
    } else {
        Canvas::painted(rng, photos, size, false)
    };
    match motif {
        0 => canvas.leaves(),
        1 => canvas.text(),
        2 => canvas.gratings(Gratings::RESOLVED),
        _ => {}
    }
    canvas.texels
}

/// A square of mostly plain paper, with text, solid shapes, and gratings.
pub fn random_poster(
    rng: &mut Rng,
    photos: &Photos,
    size: usize,
    gratings: Gratings,
) -> Vec<Vec3A> {
    let mut canvas = if rng.chance(0.7) {
        Canvas::blank(rng, size)
    } else {
        Canvas::painted(rng, photos, size, false)
    };
    if canvas.rng.chance(0.35) {
        canvas.text();
    }
    canvas.solids();
    canvas.gratings(gratings);
    canvas.texels
}

/// The opacity of a cut-out, from 0 to 1: blobs, scattered leaves, strokes or letters.
pub fn random_stencil(rng: &mut Rng, size: usize) -> Vec<f32> {
    let mut canvas = Canvas::blank(rng, size);
    match canvas.rng.pick(&[(4.0, 0), (3.0, 1), (1.5, 2), (0.5, 3)]) {
        0 => {
            let noise = canvas.noise((100.0, 400.0), (0.3, 0.65));
            let level = canvas.rng.range(0.0, 0.9);
            let at = |y: usize, x: usize| noise[y.min(size - 1) * size + x.min(size - 1)];
            let opacity = |(y, x): (usize, usize)| {
                let slope = (at(y + 1, x) - at(y, x)).abs() + (at(y, x + 1) - at(y, x)).abs();
                coverage((at(y, x) - level) / (slope + 1e-4))
            };
            return (0..size * size)
                .map(|index| opacity((index / size, index % size)))
                .collect();
        }
        1 => {
            let radius = canvas.rng.scale(12.0, 130.0);
            for _ in 0..=(canvas.rng.scale(0.05, 0.3) * (size as f32 / radius).powi(2)) as usize {
                let radius = radius * canvas.rng.scale(0.4, 1.6);
                let centre = canvas.anywhere();
                let outline = Outline::random(canvas.rng, radius);
                canvas.dab(centre, outline.reach(), Vec3A::ZERO, |offset| {
                    coverage(outline.depth(offset))
                });
            }
        }
        2 => canvas.strokes(1.5, 14.0),
        _ => canvas.text(),
    }
    let darkest = canvas
        .texels
        .iter()
        .fold(0.9f32, |darkest, texel| darkest.min(texel.y));
    canvas
        .texels
        .iter()
        .map(|texel| ((1.0 - texel.y) / (1.0 - darkest)).clamp(0.0, 1.0))
        .collect()
}

/// A box with round corners, which may be sheared and bent.
struct Outline {
    half: Vec2,
    axis: Vec2,
    rounding: f32,
    shear: f32,
    bend: f32,
}

impl Outline {
    fn random(rng: &mut Rng, radius: f32) -> Self {
        let half = Vec2::new(1.0, rng.scale(0.15, 1.4).min(1.0)) * radius;
        let mut sometimes = |chance: f32, limit: f32| {
            if rng.chance(chance) {
                rng.within(limit)
            } else {
                0.0
            }
        };
        let shear = sometimes(0.4, 0.8);
        let bend = sometimes(0.4, 0.5) / radius;
        let rounding = sometimes(0.6, 2.0);
        Self {
            half,
            axis: if rng.chance(0.25) {
                Vec2::from_angle(TAU / 4.0 * rng.below(2) as f32 + rng.within(0.05))
            } else {
                rng.heading()
            },
            rounding: half.y * rounding.abs().min(1.0),
            shear,
            bend,
        }
    }

    fn reach(&self) -> Vec2 {
        let across = self.half.y + self.bend.abs() * self.half.x.powi(2);
        self.axis.abs() * (self.half.x + self.shear.abs() * across)
            + self.axis.perp().abs() * across
            + 3.0
    }

    /// About how far inside a point lies.
    fn depth(&self, offset: Vec2) -> f32 {
        let across = offset.perp_dot(self.axis);
        let along = offset.dot(self.axis) + self.shear * across;
        let beyond =
            Vec2::new(along, across + self.bend * along * along).abs() - self.half + self.rounding;
        self.rounding - beyond.max(Vec2::ZERO).length() - beyond.max_element().min(0.0)
    }
}

/// A wave of period 1, from 0 to 1. It is a sine or so for a `hardness` of 1, and squarer above.
fn wave(phase: f32, hardness: f32) -> f32 {
    super::smooth_step((2.0 * zigzag(phase) - 0.5) * hardness + 0.5)
}

impl Canvas<'_> {
    /// Dead leaves: shapes whose sizes follow a power law, each shaded, textured and focused in its own way.
    fn leaves(&mut self) {
        let size = self.size;
        let under = self.texels.clone();
        let inks = self.inks();
        let smallest = self.rng.scale(2.5, 24.0);
        let grains = [
            self.noise((3.0, 40.0), (0.5, 1.2)),
            self.noise((8.0, 120.0), (0.5, 0.9)),
        ];
        let roughness = self.rng.scale(0.02, 0.4);
        let softest = self.rng.scale(0.5, 6.0).max(1.0);
        for index in 0..(self.rng.scale(0.06, 0.25) * (size as f32 / smallest).powi(2)) as usize {
            let radius = (smallest / self.rng.range(0.0, 1.0).sqrt()).min(140.0);
            let centre = self.anywhere();
            let outline = Outline::random(self.rng, radius);
            let softness = self.rng.scale(1.0, softest);
            let ink = inks[index % 256];
            let shading = self.rng.heading() * self.rng.range(0.0, 0.4) / radius;
            let style = self.rng.below(8);
            let jump = self.rng.below(size * size);
            let strength = roughness * self.rng.scale(0.3, 2.0);
            let ribs = self.rng.heading() / self.rng.scale(4.5, 30.0);
            let rim = self.rng.within(0.5) * f32::from(self.rng.chance(0.3));
            self.paint(centre, outline.reach(), |offset, texel| {
                let depth = outline.depth(offset);
                let elsewhere = (texel + jump) & (size * size - 1);
                let colour = match style {
                    0 | 1 => under[elsewhere] * (ink + 0.3),
                    2 => {
                        ink * (1.0
                            + 3.0
                                * strength
                                * (wave(offset.dot(ribs) + 0.2 * grains[1][elsewhere], 1.0) - 0.5))
                    }
                    _ => ink * (1.0 + strength * grains[style % 2][elsewhere]),
                };
                let light = 1.0 + offset.dot(shading) + rim / (1.0 + 0.3 * depth.max(0.0));
                (
                    (colour * light).max(Vec3A::ZERO),
                    coverage(depth / softness),
                )
            });
        }
    }

    /// Lines of letters from a made-up alphabet.
    fn text(&mut self) {
        let point = |rng: &mut Rng| {
            Vec2::new(
                0.28 * rng.below(3) as f32,
                rng.pick(&[(1.0, 0.0), (2.0, 0.3), (2.0, 0.65), (3.0, 1.0)]),
            )
        };
        let stroke = |rng: &mut Rng| {
            let from = point(rng);
            let to = point(rng);
            let corner = if rng.chance(0.5) {
                from.midpoint(to)
            } else {
                Vec2::new(from.x, to.y)
            };
            [0.0, 0.33, 0.67, 1.0].map(|way| from.lerp(corner, way).lerp(corner.lerp(to, way), way))
        };
        let alphabet: Vec<Vec<_>> = (0..24)
            .map(|_| {
                (0..2 + self.rng.below(3))
                    .map(|_| stroke(self.rng))
                    .collect()
            })
            .collect();
        let along = if self.rng.chance(0.7) {
            Vec2::from_angle(self.rng.within(0.04))
        } else {
            self.rng.heading()
        };
        let usual = self.rng.scale(12.0, 60.0);
        let boldness = self.rng.scale(0.04, 0.11);
        let reach = 0.71 * self.size as f32;
        let middle = Vec2::splat(0.5 * self.size as f32);
        let mut down = -reach;
        let ink = self.ink() * self.rng.scale(0.1, 1.0);
        while down < reach {
            let height = usual * self.rng.scale(0.7, 1.5);
            let mut right = -reach;
            while right < reach {
                let letter = alphabet
                    .get(self.rng.below(alphabet.len() + 5))
                    .into_iter()
                    .flatten();
                for pair in letter.flat_map(|stroke| stroke.windows(2)) {
                    let [from, to] = [pair[0], pair[1]].map(|point| {
                        middle + along.rotate(Vec2::new(right, down) + point * height)
                    });
                    let half = 0.5 * (to - from);
                    let radius = boldness * height;
                    self.dab(from + half, half.abs() + radius + 1.0, ink, |offset| {
                        let way =
                            (offset.dot(half) / (half.length_squared() + 1e-6)).clamp(-1.0, 1.0);
                        coverage(radius - offset.distance(half * way))
                    });
                }
                right += height * (0.62 + 2.5 * boldness);
            }
            down += height * self.rng.range(1.3, 1.9);
        }
    }

    /// Blocks, discs and rules in dark inks.
    fn solids(&mut self) {
        for _ in 0..=(self.rng.scale(0.5, 4.0) * (self.size as f32 / 120.0).powi(2)) as usize {
            let radius = self.rng.scale(8.0, 80.0);
            let centre = self.anywhere();
            let ink = self.ink() * self.rng.scale(0.05, 1.0);
            let mut outline = Outline::random(self.rng, radius);
            if self.rng.chance(0.4) {
                outline.half.y = self.rng.scale(1.0, 4.0);
                outline.rounding = 0.0;
            }
            self.dab(centre, outline.reach(), ink, |offset| {
                coverage(outline.depth(offset))
            });
        }
    }

    /// Patches of stripes, weaves and rings.
    fn gratings(&mut self, ranges: Gratings) {
        let density = self.rng.scale(ranges.density.0, ranges.density.1);
        for _ in 0..=(density * (self.size as f32 / 120.0).powi(2)) as usize {
            let radius = self.rng.scale(ranges.radius.0, ranges.radius.1);
            let centre = self.anywhere();
            let ink = self.ink() * ranges.lightness;
            let outline = Outline::random(self.rng, radius);
            let period = self.rng.scale(ranges.period.0, ranges.period.1);
            let hardness = self.rng.scale(0.5, period / 2.0).max(1.0);
            let chirp = self.rng.within(0.2) / radius;
            let style = self.rng.below(5);
            let strength = self.rng.scale(ranges.strength.0, ranges.strength.1);
            self.dab(centre, outline.reach(), ink, |offset| {
                let [along, across] = [offset.dot(outline.axis), offset.perp_dot(outline.axis)];
                let stripes = |at: f32| wave(at * (1.0 + chirp * along) / period, hardness);
                let inked = match style {
                    0 => stripes(offset.length()),
                    1 => stripes(along) * stripes(across),
                    2 => stripes(along).max(stripes(across)),
                    _ => stripes(along),
                };
                strength * inked * coverage(outline.depth(offset))
            });
        }
    }
}
