//! Procedural textures, painted in layers. Lengths are in texels, about half a pixel each.

use glam::{Vec2, Vec3A};

use super::{Photos, Texture, field::fractal, smooth_step};
use crate::rng::Rng;
use crate::rounding::{nearest, split};

/// A square being painted.
pub(super) struct Canvas<'a> {
    pub rng: &'a mut Rng,
    pub size: usize,
    pub texels: Vec<Vec3A>,
}

/// A strongly contrasted texture and its mean. `stony` keeps to what plaster and stone look like.
pub fn random_texture(
    rng: &mut Rng,
    photos: &Photos,
    size: usize,
    stony: bool,
) -> (Texture, Vec3A) {
    let texels = Canvas::painted(rng, photos, size, stony).texels;
    let mean = texels.iter().sum::<Vec3A>() / (size * size) as f32;
    (Texture::new(size, &texels), mean.max(Vec3A::splat(0.02)))
}

impl<'a> Canvas<'a> {
    pub(super) fn blank(rng: &'a mut Rng, size: usize) -> Self {
        Self {
            rng,
            size,
            texels: vec![Vec3A::ONE; size * size],
        }
    }

    pub(super) fn painted(rng: &'a mut Rng, photos: &Photos, size: usize, stony: bool) -> Self {
        let from_photo = !photos.is_empty() && rng.chance(if stony { 0.15 } else { 0.5 });
        if from_photo {
            return Self {
                texels: photos.crop(rng, size),
                rng,
                size,
            };
        }
        let mut canvas = Self::blank(rng, size);
        let patterned = if stony { 0.0 } else { 1.0 };
        let base = canvas.rng.pick::<fn(&mut Canvas)>(&[
            (2.0, |canvas| canvas.clouds(0.45, 200.0)),
            (1.0, |canvas| canvas.marble()),
            (1.0, |canvas| canvas.stains()),
            (1.5 * patterned, |canvas| canvas.wood()),
            (1.0 * patterned, |canvas| canvas.stripes()),
            (1.5 * patterned, |canvas| canvas.tiles()),
            (0.8 * patterned, |canvas| canvas.cells()),
            (2.5 * patterned, |canvas| canvas.shapes()),
            (1.2 * patterned, |canvas| canvas.strokes(2.0, 8.0)),
        ]);
        base(&mut canvas);
        canvas.weather();
        canvas
    }
}

/// The floor, or one less at a whole number.
fn floor(x: f32) -> f32 {
    nearest(x - 0.5).0
}

/// Distance to the nearest whole number.
pub(super) fn zigzag(x: f32) -> f32 {
    (x - nearest(x).0).abs()
}

/// How much of a texel lies inside an outline that is `depth` texels away.
pub(super) fn coverage(depth: f32) -> f32 {
    (depth + 0.5).clamp(0.0, 1.0)
}

/// A cell's entry in a table of random values.
fn entry<T: Copy>(table: &[T; 256], cell: Vec2) -> T {
    let key = (cell.x as i32)
        .wrapping_mul(7919)
        .wrapping_add((cell.y as i32).wrapping_mul(104_729));
    table[((key ^ (key >> 7)).wrapping_mul(0x2c1b_3c6d) as u32 >> 24) as usize]
}

impl Canvas<'_> {
    /// Multiplies each texel by a function of its place and index.
    fn glaze(&mut self, colour: impl Fn(Vec2, usize) -> Vec3A) {
        for (y, row) in self.texels.chunks_exact_mut(self.size).enumerate() {
            for (x, texel) in row.iter_mut().enumerate() {
                *texel *= colour(
                    Vec2::new(x as i32 as f32, y as i32 as f32) + 0.25,
                    y * self.size + x,
                );
            }
        }
    }

    /// Paints within `reach` of `centre`, as opaquely as `opacity` says for each offset.
    pub(super) fn dab(
        &mut self,
        centre: Vec2,
        reach: Vec2,
        colour: Vec3A,
        opacity: impl Fn(Vec2) -> f32,
    ) {
        self.paint(centre, reach, |offset, _| (colour, opacity(offset)));
    }

    /// As [`dab`](Self::dab), with a colour and an opacity for each offset and index.
    pub(super) fn paint(
        &mut self,
        centre: Vec2,
        reach: Vec2,
        brush: impl Fn(Vec2, usize) -> (Vec3A, f32),
    ) {
        let low = (centre - reach).as_uvec2();
        let high = (centre + reach + 2.0)
            .min(Vec2::splat(self.size as f32))
            .as_uvec2();
        for y in low.y..high.y {
            for x in low.x..high.x {
                let index = y as usize * self.size + x as usize;
                let (colour, opacity) = brush(Vec2::new(x as f32, y as f32) - centre, index);
                self.texels[index] = self.texels[index].lerp(colour, opacity);
            }
        }
    }

    pub(super) fn anywhere(&mut self) -> Vec2 {
        Vec2::new(self.rng.range(0.0, 1.0), self.rng.range(0.0, 1.0)) * self.size as f32
    }

    pub(super) fn noise(&mut self, coarsest: (f32, f32), gain: (f32, f32)) -> Vec<f32> {
        let coarsest = self.rng.scale(coarsest.0, coarsest.1);
        let gain = self.rng.range(gain.0, gain.1);
        let finest = self.rng.pick(&[(4.0, 2.0), (1.0, 4.0)]);
        fractal(self.rng, self.size, coarsest, finest, gain)
    }

    pub(super) fn ink(&mut self) -> Vec3A {
        let saturation = self.rng.scale(0.05, 0.7);
        self.rng.tint(saturation) * self.rng.scale(0.06, 0.6)
    }

    pub(super) fn inks(&mut self) -> [Vec3A; 256] {
        let saturation = self.rng.scale(0.03, 0.7);
        let darkest = self.rng.scale(0.05, 0.6);
        std::array::from_fn(|_| self.rng.tint(saturation) * self.rng.scale(darkest, 1.4))
    }

    /// Dirt, grain and scratches, which few real surfaces are without.
    fn weather(&mut self) {
        if self.rng.chance(0.5) {
            let strength = self.rng.scale(0.05, 0.3);
            self.clouds(strength, 200.0);
        }
        if self.rng.chance(0.65) {
            let strength = self.rng.scale(0.06, 0.35);
            self.clouds(strength, 8.0);
        }
        if self.rng.chance(0.45) {
            self.specks();
        }
        if self.rng.chance(0.15) {
            self.strokes(0.3, 1.5);
        }
    }

    fn clouds(&mut self, strength: f32, coarsest: f32) {
        let noise = self.noise((3.0, coarsest), (0.6, 1.2));
        let swing = self.rng.tint(0.15) * strength * 0.5;
        self.glaze(|_, index| {
            let root = (1.0 + swing * noise[index]).max(Vec3A::splat(0.1));
            root * root
        });
    }

    fn stains(&mut self) {
        let noise = self.noise((12.0, 150.0), (0.6, 1.05));
        let ink = self.ink();
        let level = self.rng.range(-0.2, 1.4);
        let sharpness = self.rng.scale(0.6, 8.0);
        self.glaze(|_, index| {
            Vec3A::ONE.lerp(ink, smooth_step((noise[index] - level) * sharpness))
        });
    }

    fn marble(&mut self) {
        let noise = self.noise((50.0, 250.0), (0.5, 0.72));
        let ink = self.ink();
        let flow = self.rng.heading() / self.rng.scale(30.0, 250.0);
        let swirl = self.rng.scale(0.15, 0.7);
        let thinness = self.rng.scale(3.0, 25.0);
        self.glaze(|at, index| {
            let vein = zigzag(at.dot(flow) + swirl * noise[index]) * thinness;
            Vec3A::ONE.lerp(ink, 1.0 / (1.0 + vein * vein))
        });
    }

    fn wood(&mut self) {
        let noise = self.noise((80.0, 250.0), (0.25, 0.45));
        let ink = self.ink();
        let ring = self.rng.scale(2.5, 14.0);
        let bend = self.rng.scale(0.7, 14.0);
        let tones: [f32; 256] = std::array::from_fn(|_| self.rng.range(0.0, 1.0).powi(2));
        let tone = |place: f32| {
            let (index, blend) = split(place);
            let at = |index: i32| tones[usize::from(index as u8)];
            at(index) * (1.0 - blend) + at(index + 1) * blend
        };
        self.glaze(|at, index| {
            let across = (at.y + bend * noise[index] + 100.0) / ring;
            Vec3A::ONE.lerp(ink, 0.6 * tone(across) + 0.4 * tone(across * 0.23))
        });
    }

    /// Stripes, plaids, checks and dots.
    fn stripes(&mut self) {
        let period = self.rng.scale(7.0, 90.0);
        let ink = self.ink();
        let half_width = self.rng.range(0.06, 0.35);
        let style = self.rng.below(5);
        self.glaze(|at, _| {
            let from_line = Vec2::new(zigzag(at.x / period), zigzag(at.y / period));
            let band = |distance: f32, half_width: f32| coverage((half_width - distance) * period);
            let inked = match style {
                0 => 0.5 * (band(from_line.x, half_width) + band(from_line.y, half_width)),
                1 => (band(from_line.x, 0.25) - band(from_line.y, 0.25)).abs(),
                2 => band(from_line.length(), half_width + 0.08),
                _ => band(from_line.x, half_width),
            };
            Vec3A::ONE.lerp(ink, inked)
        });
    }

    /// Bricks, tiles and planks.
    fn tiles(&mut self) {
        let tile = Vec2::new(self.rng.scale(1.0, 6.0), 1.0) * self.rng.scale(10.0, 80.0);
        let stagger = self.rng.pick(&[(1.0, 0.0), (1.0, 0.5), (0.5, 0.37)]);
        let inks = self.inks();
        let joint = self.rng.scale(0.4, 2.5);
        let mortar = Vec3A::splat(self.rng.scale(0.05, 1.5));
        self.glaze(|at, _| {
            let row = floor(at.y / tile.y);
            let along = at.x / tile.x + stagger * row;
            let inside = (zigzag(along) * tile.x).min(zigzag(at.y / tile.y) * tile.y);
            mortar.lerp(
                entry(&inks, Vec2::new(floor(along), row)),
                coverage(inside - joint),
            )
        });
    }

    /// Cobbles, scales and cracks.
    fn cells(&mut self) {
        let pitch = self.rng.scale(8.0, 70.0);
        let inks = self.inks();
        let seeds: [Vec2; 256] =
            std::array::from_fn(|_| self.rng.heading() * self.rng.range(0.1, 0.4));
        let crack = self.rng.scale(1.5, 0.5 * pitch);
        self.glaze(|at, _| {
            let place = at / pitch;
            let corner = Vec2::new(floor(place.x), floor(place.y));
            let mut nearest = 9.0_f32;
            let mut second = 9.0_f32;
            let mut owner = corner;
            for cell in [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|step| corner + step) {
                let distance = place.distance_squared(cell + entry(&seeds, cell));
                second = second.min(distance.max(nearest));
                if distance < nearest {
                    (nearest, owner) = (distance, cell);
                }
            }
            let inside = (second.sqrt() - nearest.sqrt()) * pitch;
            entry(&inks, owner) * (0.2 + 0.8 * smooth_step(inside / crack))
        });
    }

    /// Overlapping shapes whose sizes follow a power law, as in natural images.
    fn shapes(&mut self) {
        let inks = self.inks();
        let smallest = self.rng.scale(2.5, 14.0);
        let boxiness = self.rng.range(-0.3, 1.3);
        let aligned = self.rng.chance(0.35);
        let count = self.rng.scale(0.03, 0.2) * (self.size as f32 / smallest).powi(2);
        for index in 0..count as usize {
            let radius = (smallest / self.rng.range(0.0, 1.0).sqrt()).min(70.0);
            let half = Vec2::new(1.0, self.rng.scale(0.2, 1.0)) * radius;
            let axis = if aligned { Vec2::X } else { self.rng.heading() };
            let rounding = if self.rng.chance(boxiness) {
                0.0
            } else {
                half.y
            };
            let reach = axis.abs() * half.x + axis.perp().abs() * half.y;
            let centre = self.anywhere();
            self.dab(centre, reach, inks[index % 256], |offset| {
                let beyond =
                    Vec2::new(offset.dot(axis), offset.perp_dot(axis)).abs() - half + rounding;
                coverage(rounding - beyond.max(Vec2::ZERO).length() - beyond.max_element().min(0.0))
            });
        }
    }

    /// Pen strokes, script and scratches.
    pub(super) fn strokes(&mut self, thinnest: f32, thickest: f32) {
        let ink = self.ink();
        let radius = 0.5 * self.rng.scale(thinnest, thickest);
        let stride = self.rng.range(4.0, 9.0);
        let curl = self.rng.scale(0.03, 1.5);
        let count = self.rng.scale(0.0005, 0.004)
            * radius.min(1.0 / radius)
            * (self.size * self.size) as f32;
        for _ in 0..count as usize {
            let mut at = self.anywhere();
            let mut heading = self.rng.heading();
            for _ in 0..2 + self.rng.below(9) {
                let half = 0.5 * stride;
                self.dab(
                    at + heading * half,
                    heading.abs() * half + radius + 1.0,
                    ink,
                    |offset| {
                        coverage(
                            radius
                                - offset.distance(heading * offset.dot(heading).clamp(-half, half)),
                        )
                    },
                );
                at += heading * stride;
                heading = heading.rotate(Vec2::from_angle(self.rng.within(curl)));
            }
        }
    }

    fn specks(&mut self) {
        let ink = if self.rng.chance(0.8) {
            self.ink()
        } else {
            Vec3A::splat(2.0)
        };
        for _ in 0..(self.rng.scale(0.0004, 0.015) * (self.size * self.size) as f32) as usize {
            let centre = self.anywhere();
            let radius = self.rng.scale(0.6, 2.8);
            let opacity = self.rng.range(0.2, 1.0);
            self.dab(centre, Vec2::splat(radius), ink, |offset| {
                opacity * coverage(radius - offset.length())
            });
        }
    }
}
