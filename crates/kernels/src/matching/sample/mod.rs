//! Reading every view, and its depth buffer, where sixteen pixels' disparities point.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;

use glam::Vec4;

use super::Place;
#[cfg(target_arch = "x86_64")]
use crate::InstructionSet;
use crate::Star;
use crate::lanes::Lanes;
use crate::op::Host;
use crate::packed::{PackedViews, channels};
use crate::simd::{LANES, prefetch, round, vectorised};

/// What one view shows.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// Interpolated bilinearly.
    pub colour: [Lanes; 4],
    pub occluder: Lanes,
    /// How far `[down, right]` of a pixel the place lies.
    pub parts: [Lanes; 2],
}

impl Sample {
    pub(super) const ZERO: Self = Self {
        colour: [Lanes::ZERO; 4],
        occluder: Lanes::ZERO,
        parts: [Lanes::ZERO; 2],
    };
}

pub(super) struct Sampler<'a> {
    pub views: PackedViews<'a>,
    pub places: Vec<Place>,
    occluders: Host<'a>,
    #[cfg(target_arch = "x86_64")]
    instructions: InstructionSet,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(pixels: Host<'a>, places: Host, occluders: Host<'a>, item: usize) -> Self {
        let [_, _, rows, floats] = pixels.dims;
        assert_eq!(
            occluders.dims[2..],
            [rows, floats / 4],
            "the depth buffers are of other views"
        );
        assert!(
            i32::try_from(rows * floats).is_ok(),
            "tiles keep views smaller than this"
        );
        Self {
            views: PackedViews::new(pixels, item),
            places: Place::all(places, item),
            occluders,
            #[cfg(target_arch = "x86_64")]
            instructions: InstructionSet::active(),
        }
    }

    /// A view's depth buffer, which has the view's size and apron.
    #[inline(always)]
    pub(super) fn depths(&self, place: &Place) -> &[f32] {
        self.occluders.plane(self.views.item, place.view)
    }

    /// Fills one sample for each view. The caller will go on `downwards`, or stay with these pixels.
    ///
    /// Not inlined: beside these scattered reads the compiler fails to vectorise the caller's arithmetic.
    #[inline(never)]
    pub(super) fn sample(
        &self,
        at: [usize; 2],
        disparity: &Lanes,
        downwards: bool,
        out: &mut [Sample],
    ) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has the active instructions.
        unsafe {
            match self.instructions {
                InstructionSet::Avx512 => {
                    return avx512::sample(self, at, disparity, downwards, out);
                }
                InstructionSet::Avx2 => return avx2::sample(self, at, disparity, downwards, out),
                InstructionSet::Baseline | InstructionSet::Neon => {}
            }
        }
        vectorised!(for (place, out) in self.places.iter().zip(out) {
            let (starts, parts) = self.cells(place, at, *disparity);
            if downwards {
                self.prefetch_below(place, starts[0] as usize);
            }
            *out = Sample {
                colour: self.bilinear(place, &starts, &parts),
                occluder: self.occluders_at(place, &starts),
                parts,
            };
        })
    }

    /// The depth buffer alone.
    #[inline(always)]
    pub(super) fn occluder(&self, place: &Place, at: [usize; 2], disparity: Lanes) -> Lanes {
        let (starts, _) = self.cells(place, at, disparity);
        self.prefetch_depths_below(place, starts[0] as usize);
        self.occluders_at(place, &starts)
    }

    /// The index of the pixel above and left of each place, and the way from it. Places are clamped to the view, NaN too.
    #[inline(always)]
    fn cells(
        &self,
        place: &Place,
        [y, x]: [usize; 2],
        disparity: Lanes,
    ) -> ([i32; LANES], [Lanes; 2]) {
        let ys = (Lanes::from(y as f32) - disparity * place.down)
            .clamp(0.0, self.views.height as f32 - 1.0);
        let xs = (Lanes::counting(x) - disparity * place.right)
            .clamp(0.0, self.views.width as f32 - 1.0);
        let rows = ys.floor();
        let columns = xs.floor();
        let pitch = self.views.pitch() as i32;
        let apron = Star::APRON as i32;
        let mut starts = [0; LANES];
        for (lane, start) in starts.iter_mut().enumerate() {
            *start = (round(rows.0[lane]).1 + apron) * pitch + round(columns.0[lane]).1 + apron;
        }
        (starts, [ys - rows, xs - columns])
    }

    #[inline(always)]
    fn occluders_at(&self, place: &Place, starts: &[i32; LANES]) -> Lanes {
        let depths = self.depths(place);
        // SAFETY: `cells` keeps each start within a view, and `new` checked that the buffer is as large.
        Lanes::from_fn(|lane| unsafe { *depths.get_unchecked(starts[lane] as usize) })
    }

    #[inline(always)]
    fn bilinear(
        &self,
        place: &Place,
        starts: &[i32; LANES],
        [down, right]: &[Lanes; 2],
    ) -> [Lanes; 4] {
        let view = self.views.view(1 + place.view);
        let pitch = self.views.pitch();
        // SAFETY: `cells` keeps each start within the view, and the apron lies beyond that.
        let at = |index: usize| Vec4::from_array(unsafe { *view.get_unchecked(index) });
        let between = |start: usize, step: usize, part: f32| {
            at(start) + (at(start + step) - at(start)) * part
        };
        let mut pixels = [[0.0; 4]; LANES];
        if place.moves() == [true; 2] {
            for (lane, pixel) in pixels.iter_mut().enumerate() {
                let left = between(starts[lane] as usize, pitch, down.0[lane]);
                let next = between(starts[lane] as usize + 1, pitch, down.0[lane]);
                *pixel = (left + (next - left) * right.0[lane]).to_array();
            }
        } else {
            let (step, part) = if place.moves()[0] {
                (pitch, down)
            } else {
                (1, right)
            };
            for (lane, pixel) in pixels.iter_mut().enumerate() {
                *pixel = between(starts[lane] as usize, step, part.0[lane]).to_array();
            }
        }
        channels(&pixels)
    }

    /// The processor's own prefetcher cannot follow this many views.
    #[inline(always)]
    pub(super) fn prefetch_below(&self, place: &Place, start: usize) {
        let ahead = self
            .views
            .view(1 + place.view)
            .as_ptr()
            .wrapping_add(start + 3 * self.views.pitch());
        for line in 0..5 {
            prefetch(ahead.wrapping_add(4 * line));
        }
        self.prefetch_depths_below(place, start);
    }

    #[inline(always)]
    fn prefetch_depths_below(&self, place: &Place, start: usize) {
        let ahead = self
            .depths(place)
            .as_ptr()
            .wrapping_add(start + 3 * self.views.pitch());
        prefetch(ahead);
        prefetch(ahead.wrapping_add(LANES));
    }
}
