//! The plane sweep on the CPU.

#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[cfg(feature = "gpu")]
use super::gpu;
use super::sectors::{Sectors, log_cost};
use super::{NOISE_COMPENSATION, Place, SweepCost};
use crate::Star;
use crate::lanes::{Lanes, Padded};
use crate::op::{Dims, Host, Op, bands};
use crate::shear::sweep::inside;
use crate::shear::view_size;
use crate::simd::{LANES, vectorised};

/// Rows in a job. Going down them, a view's lower row is the next pixels' upper one.
const BAND: usize = 8;

/// Operands: pixels, places, planes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Sweep {
    pub cost: SweepCost,
    pub origin: [usize; 2],
    pub size: [usize; 2],
}

/// Where one view is read for one plane, as `[down, right]`.
struct Shift<'a> {
    channels: &'a [Padded],
    sector: usize,
    by: [f32; 2],
    whole: [isize; 2],
    part: [f32; 2],
    /// Turns a sum over the channels into their mean, and makes up for the interpolation.
    gain: f32,
}

#[typetag::serde]
impl Op for Sweep {
    fn shape(&self, inputs: &[Dims]) -> Dims {
        [inputs[0][0], inputs[2][1], self.size[0], self.size[1]]
    }

    fn cpu(&self, inputs: &[Host], out: &mut [f32]) {
        let &[pixels, places, planes, ..] = inputs else {
            unreachable!()
        };
        let [_, count, height, width] = self.shape(&[pixels.dims, places.dims, planes.dims]);
        let frame = view_size(pixels.dims);
        let channels = self.cost.channels.len();
        out.par_chunks_mut(count * height * width)
            .enumerate()
            .for_each(|(item, out)| {
                let places = Place::all(places, item);
                let extract = |index: usize| {
                    let slot = (index / channels)
                        .checked_sub(1)
                        .map_or(0, |other| 1 + places[other].view);
                    let plane =
                        &pixels.plane(item, slot)[self.cost.channels.start + index % channels..];
                    Padded::new(frame, LANES + 1, |y, x| {
                        plane[(y + Star::APRON) * pixels.dims[3] + (x + Star::APRON) * 4]
                    })
                };
                let views: Vec<Padded> = (0..(1 + places.len()) * channels)
                    .into_par_iter()
                    .map(extract)
                    .collect();
                let shifts: Vec<Vec<Shift>> = (0..count)
                    .map(|plane| {
                        let others = places.iter().zip(views[channels..].chunks(channels));
                        others
                            .map(|(place, view)| {
                                Shift::new(place, view, planes.plane(item, plane)[0])
                            })
                            .collect()
                    })
                    .collect();
                bands(out, [1, count, height, width], BAND)
                    .into_par_iter()
                    .for_each(|(_, top, mut out)| {
                        // Neighbouring planes read nearly the same pixels, which are still in the cache.
                        vectorised!(for x in (0..width).step_by(LANES) {
                            let at = [self.origin[0] + top, self.origin[1] + x];
                            for (out, shifts) in out.iter_mut().zip(&shifts) {
                                let mut rows = [Sectors::EMPTY; BAND];
                                for shift in shifts {
                                    shift.add(&views[..channels], at, frame, &mut rows);
                                }
                                for (out, sectors) in out.chunks_mut(width).zip(&rows) {
                                    self.pool(sectors).store_some(&mut out[x..]);
                                }
                            }
                        });
                    });
            });
    }

    #[cfg(feature = "gpu")]
    fn gpu(&self, inputs: &[CubeTensor], out: &CubeTensor) {
        gpu::sweep(self, inputs, out);
    }
}

impl Sweep {
    #[inline(always)]
    fn pool(&self, sectors: &Sectors) -> Lanes {
        let all = sectors.all();
        if self.cost.all_views == 100 {
            return log_cost(all);
        }
        let best = sectors.best_side(all).min(sectors.best_line(all));
        log_cost(best + (all - best) * (self.cost.all_views as f32 / 100.0))
    }
}

impl<'a> Shift<'a> {
    fn new(place: &Place, channels: &'a [Padded], disparity: f32) -> Self {
        let by = [place.down, place.right].map(|offset| -disparity * offset);
        let part = by.map(|by| by - by.floor());
        let kept: f32 = part
            .iter()
            .map(|part| 1.0 - 2.0 * part * (1.0 - part))
            .product();
        Self {
            channels,
            sector: place.sector,
            by,
            whole: by.map(|by| by.floor() as isize),
            part,
            gain: (1.0 + NOISE_COMPENSATION * (1.0 - kept)) / channels.len() as f32,
        }
    }

    /// Adds this view's costs for `BAND` rows of sixteen pixels. Those below the picture are of no use.
    #[inline(always)]
    fn add(
        &self,
        reference: &[Padded],
        [top, x]: [usize; 2],
        [height, width]: [usize; 2],
        rows: &mut [Sectors; BAND],
    ) {
        let first = top as isize + self.whole[0];
        let left = x as isize + self.whole[1];
        if !(-(BAND as isize)..height as isize).contains(&first)
            || !(-(LANES as isize)..width as isize).contains(&left)
        {
            return;
        }
        let mut costs = [Lanes::ZERO; BAND];
        for (view, reference) in self.channels.iter().zip(reference) {
            let span = BAND * view.pitch + LANES + 1;
            let own = &reference.values[reference.index(top as isize, x as isize)..][..span];
            let values = &view.values[view.index(first, left)..][..span];
            let mut upper = self.across(values, 0);
            for (row, cost) in costs.iter_mut().enumerate() {
                let lower = self.across(values, (row + 1) * view.pitch);
                *cost += (upper + (lower - upper) * self.part[0]
                    - Lanes::load(own, row * view.pitch))
                .abs();
                upper = lower;
            }
        }
        let across = inside(Lanes::counting(x) + self.by[1], width);
        let down = inside(Lanes::counting(top) + self.by[0], height);
        for (row, (sectors, cost)) in rows.iter_mut().zip(costs).enumerate() {
            crate::lanes::one_at_a_time();
            sectors.add(self.sector, cost * self.gain, across * down.0[row]);
        }
    }

    #[inline(always)]
    fn across(&self, values: &[f32], start: usize) -> Lanes {
        let first = Lanes::load(values, start);
        first + (Lanes::load(values, start + 1) - first) * self.part[1]
    }
}
