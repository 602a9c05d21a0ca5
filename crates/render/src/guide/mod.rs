//! A sharp photo that lends its detail to enlarged views.

mod placement;
mod transfer;

use glam::Vec2;
use ndarray::{Array2, ArrayView2, Zip};
use parallux_capture::rectify::normal::Normal;
use parallux_data::Image;
use parallux_data::resample::{gaussian_blur, resize};

use crate::sample::{bilinear, is_within, place_of};
use placement::Placement;

/// The terms of the curve from the photo's colours to the views' luma.
const TONE_TERMS: usize = 6;
/// Differences in tone beyond this are taken for occlusions.
const TONE_OUTLIER: f32 = 0.02;

/// A photo from at or near a view's place, registered with the reference view.
pub struct Guide {
    /// In the views' tones, at the scale of the enlarged views.
    luma: Array2<f32>,
    /// The same, blurred to what an enlarged view shows reliably.
    soft: Array2<f32>,
    placement: Placement,
    scale: usize,
    /// The photo's pixels for each of an enlarged view's, along one side.
    density: f32,
}

fn blurred(plane: &Array2<f32>, sigma: f32) -> Array2<f32> {
    gaussian_blur(plane.view(), sigma)
}

/// The disparity of a small view in the pixels of a large one.
fn enlarged(disparity: ArrayView2<f32>, scale: usize) -> Array2<f32> {
    let small = &disparity * scale as f32;
    let mut large = Array2::zeros((small.nrows() * scale, small.ncols() * scale));
    Zip::indexed(&mut large).par_for_each(|at, value| {
        *value = bilinear(&small, (place_of(at) + 0.5) / scale as f32 - 0.5);
    });
    large
}

impl Guide {
    /// The floats that it holds for each pixel of an enlarged view, at most.
    pub const FLOATS: usize = 48;

    /// `large` is the reference view's luma, enlarged by `scale`, and `disparity` is that of the small view.
    /// It gives `None` if the photo does not show that scene.
    pub fn new(
        photo: &Image,
        large: &Array2<f32>,
        disparity: ArrayView2<f32>,
        scale: usize,
    ) -> Option<Self> {
        let density = ((photo.width() * photo.height()) as f32 / large.len() as f32).sqrt();
        let size = [photo.height(), photo.width()]
            .map(|len| ((len as f32 / density).round() as usize).max(1));
        let planes = photo.planes();
        let colours: Vec<_> = planes
            .outer_iter()
            .map(|plane| resize(plane, size))
            .collect();
        let grey = resize(photo.luma().view(), size);
        let disparity = enlarged(disparity, scale);
        let placement = Placement::find(&grey, large, &disparity, scale)?;
        let luma = in_tones_of(large, &colours, scale, |at| {
            placement.place(place_of(at), disparity[at])
        });
        Some(Self {
            soft: blurred(&luma, transfer::reliable_blur(scale)),
            luma,
            placement,
            scale,
            density,
        })
    }
}

/// The photo as the luma that the view `large` has, where `place` finds each of its pixels in the photo.
fn in_tones_of(
    large: &Array2<f32>,
    colours: &[Array2<f32>],
    scale: usize,
    place: impl Fn((usize, usize)) -> Vec2,
) -> Array2<f32> {
    let terms = |[red, green, blue]: [f32; 3]| {
        let grey = (red + 2.0 * green + blue) / 4.0;
        [1.0, red, green, blue, grey * grey, grey.powi(3)].map(f64::from)
    };
    let apply = |weights: &[f64; TONE_TERMS], terms: [f64; TONE_TERMS]| {
        weights
            .iter()
            .zip(terms)
            .map(|(weight, term)| weight * term)
            .sum::<f64>() as f32
    };
    let soft: Vec<_> = colours
        .iter()
        .map(|plane| blurred(plane, scale as f32))
        .collect();
    let target = blurred(large, scale as f32);
    let pairs: Vec<_> = target
        .indexed_iter()
        .filter(|((y, x), _)| y % scale == 0 && x % scale == 0)
        .map(|(at, luma)| (place(at), *luma))
        .filter(|(place, _)| is_within(&soft[0], *place))
        .map(|(place, luma)| {
            (
                terms([0, 1, 2].map(|channel| bilinear(&soft[channel % soft.len()], place))),
                luma,
            )
        })
        .collect();
    let mut weights = None;
    for _ in 0..4 {
        let mut equations = Normal::new(1e-6);
        for (terms, luma) in &pairs {
            let miss = weights.map_or(0.0, |weights| apply(&weights, *terms) - luma);
            equations.add(
                *terms,
                f64::from(*luma),
                f64::from(1.0 / (1.0 + (miss / TONE_OUTLIER).powi(2))),
            );
        }
        weights = Some(equations.solve());
    }
    let weights = weights.expect("it was fitted");
    Array2::from_shape_fn(colours[0].dim(), |at| {
        apply(
            &weights,
            terms([0, 1, 2].map(|channel| colours[channel % colours.len()][at])),
        )
    })
}
