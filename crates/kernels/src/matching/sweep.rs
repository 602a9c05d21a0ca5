//! The plane sweep on the CPU.

use std::ops::Range;

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::sectors::{Sectors, inside, log_cost};
use super::{NOISE_COMPENSATION, Place, SweepCost};
use crate::Star;
use crate::lanes::{Lanes, Padded};
use crate::op::{Dims, Host, Op, fill_bands};
use crate::shear::view_size;
use crate::simd::{LANES, arch};
use crate::vector::Vector;

/// Rows in a job. Going down them, a view's lower row is the next pixels' upper one.
const BAND: usize = 8;
/// Columns that go through all planes together. Neighbouring planes read nearly the same pixels, which are still in the cache.
const STRIP: usize = 8 * LANES;
/// A block of pixels that overlaps a view reads no further beyond it than this.
const MARGIN: usize = LANES + 1;

/// Operands: pixels, places, planes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Sweep {
    pub cost: SweepCost,
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

/// The channels that are compared, of one item's views.
struct Views {
    reference: Vec<Padded>,
    others: Vec<(Vec<Padded>, Place)>,
    size: [usize; 2],
}

/// The rows that one thread computes.
struct Band<'a> {
    sweep: &'a Sweep,
    views: &'a Views,
    disparities: &'a [f32],
    /// In the views.
    top: usize,
    out: Vec<&'a mut [f32]>,
}

/// Where one channel of one view is read, for one plane and one band. Pairs are `[down, right]`.
struct Shift<'a> {
    /// The reference view's, from the band's first pixel on.
    own: &'a [f32],
    values: &'a [f32],
    /// The index in `values` that the first pixel reads. It may lie outside them.
    start: isize,
    by: [f32; 2],
    part: [f32; 2],
    /// The first columns of the blocks that overlap the view, and of those that lie wholly inside it.
    overlapping: Range<isize>,
    inner: Range<isize>,
    /// Turns a sum over the channels into their mean, and makes up for the interpolation.
    gain: f32,
    /// 1 for a view's first channel, so that each view counts once.
    weight: f32,
}

#[typetag::serde]
impl Op for Sweep {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], inputs[2][1], self.size[0], self.size[1]]
    }

    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let &[pixels, places, planes, ..] = inputs else {
            unreachable!()
        };
        let items: Vec<_> = (0..dims[0])
            .into_par_iter()
            .map(|item| self.channels(pixels, Place::all(places, item), item))
            .collect();
        fill_bands(dims, BAND, |item, top, out| {
            arch().dispatch(Band {
                sweep: self,
                views: &items[item],
                disparities: &planes.values[item * dims[1]..][..dims[1]],
                top: self.origin[0] + top,
                out,
            })
        })
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::sweep(self, inputs, out);
    }
}

impl Sweep {
    fn channels(&self, pixels: Host, places: Vec<Place>, item: usize) -> Views {
        let size = view_size(pixels.dims);
        let of = |slot: usize| -> Vec<Padded> {
            let extract = |channel: usize| {
                let plane = &pixels.plane(item, slot)[channel..];
                Padded::new(size, MARGIN, |y, x| {
                    plane[(y + Star::APRON) * pixels.dims[3] + (x + Star::APRON) * 4]
                })
            };
            self.cost
                .channels
                .clone()
                .into_par_iter()
                .map(extract)
                .collect()
        };
        Views {
            reference: of(0),
            others: places
                .into_par_iter()
                .map(|place| (of(1 + place.view), place))
                .collect(),
            size,
        }
    }

    #[inline(always)]
    fn pool<S: Simd>(&self, sectors: &Sectors<S>) -> Vector<S> {
        let all = sectors.all();
        if self.cost.all_views == 100 {
            return all;
        }
        let best = sectors.best_side(all).min(sectors.best_line(all));
        best.lerp(all, self.cost.all_views as f32 / 100.0)
    }
}

impl Views {
    /// The shifts of each sector, for the band that begins at the row `top`.
    fn shifts(&self, disparity: f32, top: usize) -> [Vec<Shift<'_>>; 8] {
        let [height, width] = self.size.map(|len| len as isize);
        let block = [BAND, LANES].map(|len| len as isize);
        let mut sectors: [Vec<Shift>; 8] = Default::default();
        for (channels, place) in &self.others {
            let by = [place.down, place.right].map(|offset| -disparity * offset);
            // The bound keeps the sums below from overflowing.
            let whole = by.map(|by| by.clamp(-1e9, 1e9).floor() as isize);
            let first = top as isize + whole[0];
            if !(-block[0]..height).contains(&first) {
                continue;
            }
            let part = by.map(|by| by - by.floor());
            let kept: f32 = part
                .iter()
                .map(|part| 1.0 - 2.0 * part * (1.0 - part))
                .product();
            let has_inner = (0..height - block[0]).contains(&first);
            for (channel, (view, own)) in channels.iter().zip(&self.reference).enumerate() {
                sectors[place.sector].push(Shift {
                    own: &own.values[own.index(top as isize, 0)..],
                    values: &view.values,
                    start: view.index(first, 0) as isize + whole[1],
                    by,
                    part,
                    overlapping: -block[1] - whole[1]..width - whole[1],
                    inner: if has_inner {
                        -whole[1]..width - block[1] - whole[1]
                    } else {
                        0..0
                    },
                    gain: (1.0 + NOISE_COMPENSATION * (1.0 - kept)) / channels.len() as f32,
                    weight: f32::from(channel == 0),
                });
            }
        }
        sectors
    }
}

impl Shift<'_> {
    /// Adds the costs of `BAND` rows of the pixels from the column `x` on. Those below the picture are of no use.
    #[inline(always)]
    fn add_costs<S: Simd>(&self, simd: S, x: usize, pitch: usize, costs: &mut [Vector<S>; BAND]) {
        let span = BAND * pitch + S::F32_LANES + 1;
        let own = &self.own[x..][..span];
        let values = &self.values[x.wrapping_add_signed(self.start)..][..span];
        let [down, right] = self.part;
        // A closure would be compiled for the baseline.
        macro_rules! load {
            ($values:expr, $start:expr) => {
                // SAFETY: `span` covers `BAND + 1` rows of a vector and one more value.
                unsafe { Vector::load_unchecked(simd, $values, $start) }
            };
        }
        macro_rules! across {
            ($row:expr) => {
                load!(values, $row * pitch).lerp(load!(values, $row * pitch + 1), right)
            };
        }
        if down == 0.0 {
            for (row, cost) in costs.iter_mut().enumerate() {
                let error = across!(row) - load!(own, row * pitch);
                *cost = error.abs().mul_add(self.gain, *cost);
            }
            return;
        }
        let mut upper = across!(0);
        for (row, cost) in costs.iter_mut().enumerate() {
            let lower = across!(row + 1);
            let error = upper.lerp(lower, down) - load!(own, row * pitch);
            *cost = error.abs().mul_add(self.gain, *cost);
            upper = lower;
        }
    }
}

impl Band<'_> {
    /// The sums for each row of the vector of pixels that begins at the column `x`.
    #[inline(always)]
    fn sums<S: Simd>(&self, simd: S, x: usize, shifts: &[Vec<Shift>; 8]) -> [Sectors<S>; BAND] {
        let pitch = self.views.reference[0].pitch;
        let [height, width] = self.views.size.map(|len| len as f32);
        let zero = Vector::splat(simd, 0.0);
        let mut rows = [Sectors::new(simd); BAND];
        for (sector, shifts) in shifts.iter().enumerate() {
            // Most views see the whole block, and so their sums can stay in registers.
            let mut costs = [zero; BAND];
            let mut weight = 0.0;
            for shift in shifts {
                if shift.inner.contains(&(x as isize)) {
                    shift.add_costs(simd, x, pitch, &mut costs);
                    weight += shift.weight;
                } else if shift.overlapping.contains(&(x as isize)) {
                    let mut costs = [zero; BAND];
                    shift.add_costs(simd, x, pitch, &mut costs);
                    let columns = Vector::load(simd, &Lanes::counting(x).0, 0);
                    let across = inside(columns + shift.by[1], width);
                    for (row, (sectors, cost)) in rows.iter_mut().zip(costs).enumerate() {
                        let y = (self.top + row) as f32 + shift.by[0];
                        let framed = across * inside(Vector::splat(simd, y), height);
                        sectors.add(sector, cost * framed, framed * shift.weight);
                    }
                }
            }
            for (sectors, cost) in rows.iter_mut().zip(costs) {
                sectors.add(sector, cost, Vector::splat(simd, weight));
            }
        }
        rows
    }
}

impl WithSimd for Band<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Self {
            sweep, views, top, ..
        } = self;
        let width = sweep.size[1];
        let planes: Vec<_> = self
            .disparities
            .iter()
            .map(|disparity| views.shifts(*disparity, top))
            .collect();
        for left in (0..width).step_by(STRIP) {
            for (plane, shifts) in planes.iter().enumerate() {
                for x in (left..width.min(left + STRIP)).step_by(LANES) {
                    let mut costs = [Lanes::ZERO; BAND];
                    for lane in (0..LANES.min(width - x)).step_by(S::F32_LANES) {
                        let rows = self.sums(simd, sweep.origin[1] + x + lane, shifts);
                        for (sectors, cost) in rows.iter().zip(&mut costs) {
                            sweep.pool(sectors).store(&mut cost.0, lane);
                        }
                    }
                    for (out, cost) in self.out[plane]
                        .chunks_mut(width)
                        .zip(std::hint::black_box(&costs))
                    {
                        log_cost(*cost).store_some(&mut out[x..]);
                    }
                }
            }
        }
    }
}
