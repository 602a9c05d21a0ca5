//! A scanline z-buffer, shared by the views, the shadow maps and the survey.

use glam::{Vec3A, Vec4};

use crate::rounding::nearest;

/// Samples drawn at once. Most rows of most triangles then take a single, well-predicted step.
const RUN: usize = 12;
const BLOCK: usize = 8;

/// The depth of a sample that nothing covers.
pub const EMPTY: f32 = f32::MIN;
/// The depth of a sample that lies outside the area in use, and so needs no drawing.
pub const UNUSED: f32 = f32::MAX;

/// Samples lie at whole coordinates, and the larger depth wins. Row 0 and column 0 are never drawn.
pub struct Raster {
    pub stride: usize,
    pub depths: Vec<f32>,
    /// Triangle indices. They are floats so that one mask selects both them and the depths.
    pub ids: Vec<f32>,
    /// For each row, the columns `start < x <= end` are drawn.
    spans: Vec<(f32, f32)>,
}

impl Raster {
    pub fn new(width: usize, height: usize, depth: f32) -> Self {
        // Room for the last run to overhang.
        let stride = width + RUN;
        Self {
            stride,
            depths: vec![depth; stride * height],
            ids: vec![0.0; stride * height],
            spans: vec![(0.0, width as f32 - 1.0); height],
        }
    }

    /// Confines drawing to the columns that `span` gives for each row, and empties them.
    pub fn reset(&mut self, span: impl Fn(f32) -> (f32, f32)) {
        let last = (self.stride - RUN - 1) as f32;
        for (y, row) in self.depths.chunks_exact_mut(self.stride).enumerate() {
            let (start, end) = span(y as f32);
            let start = start.clamp(0.0, last);
            let end = end.clamp(start, last);
            row[start as usize..=end as usize].fill(EMPTY);
            self.spans[y] = (start, end);
        }
    }

    /// Draws a triangle of (x, y, depth) corners. Triangles that share an edge leave no gap.
    pub fn draw(&mut self, [mut a, mut b, mut c]: [Vec3A; 3], id: f32) {
        let (low, high) = (a.min(b).min(c), a.max(b).max(c));
        let last_row = (self.spans.len() - 1) as f32;
        if high.x < 0.0 || high.y < 0.0 || low.x > self.stride as f32 || low.y > last_row {
            return;
        }
        if a.y > b.y {
            (a, b) = (b, a);
        }
        if b.y > c.y {
            (b, c) = (c, b);
        }
        if a.y > b.y {
            (a, b) = (b, a);
        }
        let normal = (b - a).cross(c - a);
        if normal.z.abs() < 1e-9 {
            return;
        }
        let slope = normal / -normal.z;
        let least = Vec4::splat(low.z);
        let most = Vec4::splat(high.z);
        let id = Vec4::splat(id);
        let long_run = (c.x - a.x) / (c.y - a.y);
        let [first, middle, end] = [a.y, b.y, c.y].map(|y| y.clamp(0.0, last_row) as u32 + 1);
        let halves =
            [(a, b), (b, c)].map(|(top, bottom)| (top, (bottom.x - top.x) / (bottom.y - top.y)));
        for row in first..end {
            let (top, short_run) = halves[usize::from(row >= middle)];
            let y = row as f32;
            let long = a.x + long_run * (y - a.y);
            let short = top.x + short_run * (y - top.y);
            let (left, right) = if normal.z > 0.0 {
                (long, short)
            } else {
                (short, long)
            };
            let (start, end) = self.spans[row as usize];
            let left = if left > start { left } else { start };
            let right = if right < end { right } else { end };
            if left >= right {
                continue;
            }
            let (mut column, offset) = nearest(left);
            let mut index = row as usize * self.stride + offset as usize;
            let level = a.z + slope.y * (y - a.y);
            loop {
                let depths = &mut self.depths[index..index + RUN];
                let ids = &mut self.ids[index..index + RUN];
                for lane in (0..RUN / 4).map(|group| 4 * group) {
                    let x = Vec4::new(0.0, 1.0, 2.0, 3.0) + lane as f32 + column;
                    // Slivers have wild slopes, hence the clamp.
                    let depth = ((x - a.x) * slope.x + level).max(least).min(most);
                    let depths = &mut depths[lane..];
                    let ids = &mut ids[lane..];
                    let old = Vec4::from_slice(depths);
                    let wins =
                        depth.cmpgt(old) & x.cmpgt(Vec4::splat(left)) & x.cmple(Vec4::splat(right));
                    Vec4::select(wins, depth, old).write_to_slice(depths);
                    Vec4::select(wins, id, Vec4::from_slice(ids)).write_to_slice(ids);
                }
                (column, index) = (column + RUN as f32, index + RUN);
                if column > right {
                    break;
                }
            }
        }
    }

    /// The least depth in each square of `BLOCK` samples, row by row.
    pub fn backdrop(&self) -> Backdrop {
        let cols = self.stride / BLOCK;
        let mut least = Vec::new();
        for band in self.depths.chunks_exact(BLOCK * self.stride) {
            least.extend((0..cols).map(|col| {
                let rows = (0..BLOCK).map(|row| &band[row * self.stride + col * BLOCK..][..BLOCK]);
                let halves = rows.map(|row| Vec4::from_slice(row).min(Vec4::from_slice(&row[4..])));
                halves.fold(Vec4::MAX, Vec4::min).min_element()
            }));
        }
        Backdrop { cols, least }
    }

    /// Draws indexed triangles for their depth alone.
    pub fn draw_all(&mut self, points: &[Vec3A], triangles: &[[u32; 3]]) {
        for corners in triangles {
            self.draw(corners.map(|corner| points[corner as usize]), 0.0);
        }
    }
}

/// A coarse summary of what has been drawn, which spares drawing what lies behind it.
pub struct Backdrop {
    cols: usize,
    least: Vec<f32>,
}

impl Backdrop {
    /// True only if drawing the triangle would change nothing.
    pub fn hides(&self, [a, b, c]: [Vec3A; 3]) -> bool {
        let (low, high) = (a.min(b).min(c), a.max(b).max(c));
        let last = Vec3A::new(
            (self.cols - 1) as f32,
            (self.least.len() / self.cols - 1) as f32,
            0.0,
        );
        let [first, last] = [low, high].map(|corner| {
            (corner / BLOCK as f32)
                .clamp(Vec3A::ZERO, last)
                .truncate()
                .as_uvec2()
        });
        (first.y..last.y + 1).all(|row| {
            let blocks =
                &self.least[row as usize * self.cols..][first.x as usize..=last.x as usize];
            blocks.iter().all(|&least| least > high.z)
        })
    }
}
