//! The views that one view is matched against, in main memory.

use burn::tensor::{Device, Tensor};
use ndarray::ArrayView2;
use parallux_data::{Image, LightField, border};
use parallux_kernels::{ARMS, Star, is_gpu, pack_views};
use rayon::prelude::*;

use super::pyramid::{Found, OUTLIERS, Pyramid};
use super::schedule::DENSE_REACH;
use super::{Effort, REACH, State, Window};
use crate::common::estimate::confident_range;
use crate::common::view::{View, exposure, upload_planes};
use crate::{Error, Result, tensors};

/// More views than this along one direction add little.
const MOST_IN_AN_ARM: usize = 8;

/// The offsets of the views to use, among those that are `present` within `reach`: evenly spaced
/// along the row, the column and the diagonals, and all of a small grid.
pub fn choose_views(
    present: impl Fn(isize, isize) -> bool,
    reach: usize,
    effort: Effort,
) -> Vec<[isize; 2]> {
    let usable = |[down, right]: [isize; 2]| effort.uses_view(down, right) && present(down, right);
    let reach = reach.min(Effort::FARTHEST_RING) as isize;
    let rings =
        |arm: [isize; 2]| (1..=reach).filter(move |ring| usable(arm.map(|step| step * ring)));
    let arms: Vec<_> = ARMS
        .into_iter()
        .map(|arm| (arm, rings(arm).collect::<Vec<_>>()))
        .filter(|(_, rings)| !rings.is_empty())
        .collect();
    let Some(&farthest) = arms.iter().flat_map(|(_, rings)| rings).max() else {
        return Vec::new();
    };
    let budget = effort.schedule().views;
    let arm_count = arms.len();
    let mut offsets = Vec::new();
    for (arm, mut rings) in arms {
        // What does not divide goes to the row and the column, whose views are cheaper to sample.
        let share = if arm.contains(&0) {
            budget.div_ceil(arm_count)
        } else {
            budget / arm_count
        };
        let count = share.min(MOST_IN_AN_ARM) as isize;
        for place in (1..=count).rev() {
            let miss = |index: &usize| (rings[*index] * count - place * farthest).abs();
            if let Some(nearest) = (0..rings.len()).min_by_key(miss) {
                let ring = rings.remove(nearest);
                offsets.push(arm.map(|step| step * ring));
            }
        }
    }
    if farthest == DENSE_REACH as isize {
        let square = (-farthest..=farthest)
            .flat_map(|down| (-farthest..=farthest).map(move |right| [down, right]));
        offsets.extend(square.filter(|&[down, right]| {
            down * right != 0 && down.abs() != right.abs() && usable([down, right])
        }));
    }
    offsets
}

#[derive(Clone)]
pub struct Views {
    /// The reference view comes first, at offset zero.
    views: Vec<([f32; 2], View)>,
}

impl Views {
    /// `others` have offsets `[down, right]` in view steps, and the size of `reference`.
    pub fn new(
        reference: Image,
        others: impl IntoIterator<Item = ([f32; 2], Image)>,
    ) -> Result<Self> {
        let all = std::iter::once(([0.0; 2], reference)).chain(others);
        let views: Vec<_> = all
            .map(|(offset, image)| (offset, View::new(image)))
            .collect();
        if views.len() < 2 {
            return Err(Error::no_second_view());
        }
        Ok(Self { views })
    }

    /// The views that [`choose_views`] picks around `centre`. If it picks none, the nearest that there are.
    pub fn around(
        field: &LightField,
        centre: (usize, usize),
        reach: usize,
        effort: Effort,
    ) -> Result<Self> {
        let present = |down, right| field.neighbour(centre, [down, right]).is_some();
        let mut others: Vec<_> = choose_views(present, reach, effort)
            .into_iter()
            .filter_map(|offset| field.neighbour(centre, offset))
            .collect();
        if others.is_empty() {
            others.extend(field.views().filter(|(place, _)| *place != centre));
            others
                .sort_by_key(|((row, col), _)| row.abs_diff(centre.0).max(col.abs_diff(centre.1)));
            others.truncate(effort.schedule().views);
        }
        let others = others
            .into_iter()
            .map(|(place, view)| (field.offset(centre, place), view.clone()));
        let reference = field
            .view(centre.0, centre.1)
            .ok_or_else(Error::no_second_view)?;
        Self::new(reference.clone(), others)
    }

    /// The network's disparity for one pixel of disparity between neighbouring views.
    pub fn unit(&self) -> f32 {
        let steps = self.views.iter().flat_map(|(offset, _)| offset);
        steps.fold(0.0, |most, step| step.abs().max(most)) / REACH
    }

    pub fn reference(&self) -> &Image {
        &self.views[0].1.image
    }

    pub fn size(&self) -> [usize; 2] {
        [self.reference().height(), self.reference().width()]
    }

    /// The places of the other views, in the network's unit.
    pub(super) fn offsets(&self) -> Vec<[f32; 2]> {
        let unit = self.unit();
        self.views[1..]
            .iter()
            .map(|(offset, _)| offset.map(|step| step / unit))
            .collect()
    }

    /// The views beside the reference view.
    pub fn others(&self) -> usize {
        self.views.len() - 1
    }

    pub(super) fn images(&self) -> impl ExactSizeIterator<Item = &Image> {
        self.views.iter().map(|(_, view)| &view.image)
    }

    pub(super) fn without_dark_border(mut self) -> Self {
        let lines = border::dark_width(self.reference());
        if lines > 0 {
            self.views
                .par_iter_mut()
                .for_each(|(_, view)| view.image = border::painted_over(&view.image, lines));
        }
        self
    }

    /// The next level of the pyramid. An odd last row or column is dropped.
    pub fn halved(&self) -> Self {
        Self {
            views: self
                .views
                .par_iter()
                .map(|(offset, view)| (*offset, view.halved()))
                .collect(),
        }
    }

    /// Makes each view as bright as the reference view, once they are aligned by `disparity` in the network's unit.
    pub fn match_brightness_by(&mut self, disparity: ArrayView2<f32>) {
        let reference = self.reference().planes();
        let unit = self.unit();
        let exposure = exposure(&reference);
        self.views.par_iter_mut().for_each(|(offset, view)| {
            view.match_brightness(
                &reference,
                exposure,
                disparity,
                offset.map(|step| step / unit),
            );
        });
    }

    /// The same scene in a mirror, along each axis that `mirrored` names.
    pub(super) fn mirrored(&self, mirrored: [bool; 2]) -> Self {
        let axes: Vec<_> = (0..2).filter(|axis| mirrored[*axis]).collect();
        let mirror = |(offset, view): &([f32; 2], View)| {
            let mut offset = *offset;
            for axis in &axes {
                offset[*axis] = 0.0 - offset[*axis];
            }
            (offset, view.mirrored(&axes))
        };
        Self {
            views: self.views.par_iter().map(mirror).collect(),
        }
    }

    /// Packed views are over five times the size of 8-bit ones. An item's spare `slots` get a gain of zero.
    fn pack_on_device(batch: &[Self], slots: usize, frame: &Window, device: &Device) -> Tensor<4> {
        let channels = batch[0].reference().channels();
        let mut images = Vec::new();
        let mut gains = Vec::new();
        for item in batch {
            for view in (0..slots).map(|slot| item.views.get(slot).map(|(_, view)| view)) {
                images.push(view.map_or(item.reference(), |view| &view.image));
                gains.extend_from_slice(&view.map_or([0.0; 3], |view| view.gain)[..channels]);
            }
        }
        let gains = tensors::from_vec(gains, [images.len(), channels, 1, 1], device);
        pack_views(upload_planes(&images, device), gains, 1.0, frame)
    }

    /// A `frame` of each item's views, as the matching kernels take them.
    pub(super) fn stack(batch: &[Self], frame: &Window, device: &Device) -> Tensor<4> {
        let [rows, columns] = frame.each_ref().map(|range| range.len() + 2 * Star::APRON);
        let dims = [
            batch.len(),
            1 + batch.iter().map(Self::others).fold(1, usize::max),
            rows,
            4 * columns,
        ];
        let channels = batch[0].reference().channels();
        let is_whole = *frame == batch[0].size().map(|len| 0..len);
        let mut images = batch.iter().flat_map(Self::images);
        if is_gpu(device) && is_whole && images.all(|image| image.channels() == channels) {
            return Self::pack_on_device(batch, dims[1], frame, device).reshape(dims);
        }
        let mut pixels = vec![0.0; dims.iter().product()];
        for (item, out) in batch
            .iter()
            .zip(pixels.chunks_mut(dims[1..].iter().product()))
        {
            out.par_chunks_mut(dims[2] * dims[3])
                .zip(&item.views)
                .for_each(|(out, (_, view))| view.pack(frame, out.as_chunks_mut().0));
        }
        tensors::from_vec(pixels, dims, device)
    }
}

impl Pyramid for Views {
    fn size(&self) -> [usize; 2] {
        Self::size(self)
    }

    fn unit(&self) -> f32 {
        Self::unit(self)
    }

    fn offsets(&self) -> Vec<[f32; 2]> {
        Self::offsets(self)
    }

    fn halved(&self) -> Self {
        Self::halved(self)
    }

    fn pixels(&self, frame: &Window, device: &Device) -> Tensor<4> {
        Self::stack(std::slice::from_ref(self), frame, device)
    }

    fn invalid(&self, frame: &Window, device: &Device) -> Option<Tensor<4>> {
        let others = || self.views[1..].iter().map(|(_, view)| view);
        others().any(|view| view.valid.is_some()).then(|| {
            let [rows, columns] = frame.each_ref().map(|range| range.len() + 2 * Star::APRON);
            let values = others().flat_map(|view| view.invalid(frame)).collect();
            tensors::from_vec(values, [1, self.others(), rows, columns], device)
        })
    }

    fn match_brightness(&mut self, disparity: Tensor<4>) {
        self.match_brightness_by(tensors::to_plane(disparity).view());
    }

    fn copy_gains(&mut self, from: &Self) {
        for ((_, view), (_, from)) in self.views.iter_mut().zip(&from.views) {
            view.gain = from.gain;
        }
    }

    fn range(state: &State) -> Found {
        let [disparity, certainty] = [state.disparity(), state.certainty()].map(tensors::to_plane);
        Found::Known(confident_range(
            disparity.view(),
            certainty.view(),
            OUTLIERS,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen([rows, cols]: [isize; 2], reach: usize, effort: Effort) -> Vec<[isize; 2]> {
        let within = |step: isize, len: isize| (0..len).contains(&(len / 2 + step));
        let mut offsets = choose_views(
            |down, right| within(down, rows) && within(right, cols),
            reach,
            effort,
        );
        offsets.sort_unstable();
        offsets
    }

    #[test]
    fn small_grids_are_used_whole_and_large_ones_as_a_star() {
        for (grid, count) in [
            ([1, 1], 0),
            ([1, 2], 1),
            ([2, 2], 3),
            ([3, 3], 8),
            ([5, 5], 24),
            ([9, 9], 32),
            ([17, 17], 32),
        ] {
            assert_eq!(chosen(grid, 64, Effort::Normal).len(), count, "{grid:?}");
        }
        assert_eq!(chosen([1, 2], 4, Effort::Fast), [[0, -1]]);
        assert_eq!(chosen([9, 9], 4, Effort::Fast).len(), 12);
    }

    #[test]
    fn a_long_row_is_used_out_to_the_reach() {
        let right = |reach| {
            chosen([1, 101], reach, Effort::Normal)
                .into_iter()
                .map(|[_, right]| right)
                .filter(|right| *right > 0)
        };
        assert_eq!(right(4).collect::<Vec<_>>(), [1, 2, 3, 4]);
        assert_eq!((right(64).count(), right(64).max()), (8, Some(48)));
    }
}
