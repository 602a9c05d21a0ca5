//! A whole disparity map from the EPI network.

use burn::tensor::Device;
use ndarray::{Array2, Axis};
use parallux_data::{Image, LightField, epi};
use rayon::prelude::*;

use super::{EpiUnet, REACH, cut};
use crate::Estimate;
use crate::{Budget, Error, Result, tensors};

/// EPI pixels in a batch on the CPU, where each thread's features should stay in its cache.
const CACHED_PIXELS: usize = 1 << 14;

impl EpiUnet {
    /// The horizontal and the vertical prediction for the view at `centre`, merged as the model's file says.
    /// The confidence falls as the two disagree.
    pub fn estimate(
        &self,
        field: &LightField,
        centre: (usize, usize),
        device: &Device,
        budget: Budget,
    ) -> Result<Estimate> {
        let field = field.with_matched_brightness();
        let mut maps = Vec::new();
        for axis in [epi::Axis::Horizontal, epi::Axis::Vertical] {
            let view = |offset: isize| match axis {
                epi::Axis::Vertical => field.view(centre.0.checked_add_signed(offset)?, centre.1),
                epi::Axis::Horizontal => field.view(centre.0, centre.1.checked_add_signed(offset)?),
            };
            let run = |sign: isize| {
                (1..=REACH as isize)
                    .take_while(|step| view(sign * step).is_some())
                    .count()
            };
            let views: Vec<&Image> = (-(run(-1) as isize)..=run(1) as isize)
                .filter_map(view)
                .collect();
            if views.len() > 1 {
                maps.push(self.along(&views, run(-1), axis, device, budget)?);
            }
        }
        let (Some(first), Some(last)) = (maps.first(), maps.last()) else {
            return Err(Error::Unsuitable("epi-unet needs a view next to the reference view, in its row or column. Try --model sweep".into()));
        };
        let confidence =
            (first - last).mapv(|difference| 1.0 / (1.0 + (difference / 0.14).powi(2)));
        Ok(Estimate {
            disparity: self.merge.apply([first, last]),
            confidence,
        })
    }

    fn along(
        &self,
        views: &[&Image],
        own: usize,
        axis: epi::Axis,
        device: &Device,
        budget: Budget,
    ) -> Result<Array2<f32>> {
        let (lines, positions) = epi::extent(&views[0].clone().into(), axis);
        let on_gpu = budget.max_buffer.is_some();
        let floats = 12 * self.width;
        let pixels = views.len() * positions;
        let affordable = budget.pixels(floats, 2 * self.width) / pixels;
        if affordable == 0 {
            return Err(Budget::too_small(pixels, floats));
        }
        let batch = if on_gpu {
            affordable
        } else {
            (CACHED_PIXELS / pixels).clamp(1, affordable)
        };
        let at_once = if on_gpu {
            batch
        } else {
            affordable / batch * batch
        };

        let mut map = Array2::zeros((lines, positions));
        for (group, mut rows) in map.axis_chunks_iter_mut(Axis(0), at_once).enumerate() {
            rows.axis_chunks_iter_mut(Axis(0), batch)
                .into_par_iter()
                .enumerate()
                .try_for_each(|(index, mut rows)| {
                    let first = group * at_once + index * batch;
                    let epis = cut(views, axis, first..first + rows.nrows(), 0..positions)?;
                    let dims = epis.dim().into();
                    let disparity = self.forward(tensors::from_vec(
                        epis.into_raw_vec_and_offset().0,
                        dims,
                        device,
                    ));
                    rows.iter_mut()
                        .zip(tensors::to_vec(disparity.narrow(2, own, 1)))
                        .for_each(|(out, value)| *out = value);
                    Result::Ok(())
                })?;
        }
        Ok(match axis {
            epi::Axis::Horizontal => map,
            epi::Axis::Vertical => map.reversed_axes().as_standard_layout().into_owned(),
        })
    }
}
