//! One picture, grey or colour.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, Array3, ArrayView3, Axis, Slice, s};

use crate::levels::{Levels, stray_limit};
use crate::profile::Profile;
use crate::samples::{Samples, Stored, with_sample_type, with_samples};
use crate::{BitDepth, colour};

/// A grey or RGB picture, stored at its own bit depth and read as `f32` in 0..1.
///
/// Clones share their samples.
#[derive(Clone, PartialEq)]
pub struct Image {
    width: usize,
    height: usize,
    channels: usize,
    /// [channel, y, x].
    samples: Arc<Samples>,
    levels: Levels,
    /// Stored values beyond this are read as this.
    stray_limit: Option<f32>,
    /// Unless the colours are sRGB.
    profile: Option<Profile>,
    alpha: Option<Arc<Image>>,
    valid_pixels: Option<Arc<Array2<bool>>>,
}

impl Image {
    /// From `[channel, y, x]`. Integer depths clamp to 0..1 and round.
    ///
    /// # Panics
    /// Unless there are 1 or 3 channels.
    pub fn from_planes(planes: ArrayView3<f32>, depth: BitDepth) -> Self {
        let planes = planes.as_standard_layout();
        let values = planes.as_slice().expect("the layout is standard");
        let samples = with_sample_type!(depth, T => {
            T::wrap(values.iter().map(|&value| T::from_unit(value)).collect())
        });
        Self::from_samples(samples, planes.dim())
    }

    /// Other `planes` `[channel, y, x]`, stored at this picture's bit depth and in its range, with its colour profile.
    ///
    /// # Panics
    /// Unless there are 1 or 3 channels.
    pub fn like(&self, planes: ArrayView3<f32>) -> Self {
        let profile = self
            .profile
            .clone()
            .filter(|_| planes.dim().0 == self.channels);
        if self.levels == Levels::NOMINAL {
            return Self::from_planes(planes, self.bit_depth()).with_profile(profile);
        }
        // Twelve bits stay twelve, unless this very picture shows that they are more.
        let is_capped = self.bit_depth() == BitDepth::Sixteen
            && Levels::of([self.samples()]).white <= self.levels.white;
        let stored = planes.mapv(|value| {
            self.levels
                .restore(if is_capped { value.min(1.0) } else { value })
        });
        Self::from_planes(stored.view(), self.bit_depth())
            .with_levels(self.levels)
            .with_profile(profile)
    }

    /// Pixels across.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Pixels down.
    pub fn height(&self) -> usize {
        self.height
    }

    /// 1 or 3. Alpha does not count.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// How the samples are stored.
    pub fn bit_depth(&self) -> BitDepth {
        self.samples.depth()
    }

    /// How the samples are stored.
    #[deprecated(note = "use `bit_depth`")]
    pub fn depth(&self) -> BitDepth {
        self.bit_depth()
    }

    /// The stored value that is read as 1, such as 255, 4095 for 12 bits in 16, or 1 for most floats.
    pub fn white(&self) -> f32 {
        self.levels.white_value(self.bit_depth())
    }

    pub(crate) fn levels(&self) -> Levels {
        self.levels
    }

    pub(crate) fn with_levels(self, levels: Levels) -> Self {
        Self { levels, ..self }
    }

    /// For showing: a colour picture that has an ICC profile comes back in eight-bit sRGB, and any other as it is.
    #[must_use]
    pub fn in_srgb(&self) -> Self {
        let converted = self
            .profile()
            .filter(|_| self.channels() == 3)
            .and_then(|profile| profile.to_srgb(&self.interleaved(false)));
        let Some(pixels) = converted else {
            return self.clone();
        };
        let pixels = ArrayView3::from_shape((self.height(), self.width(), 3), &pixels)
            .expect("it has this shape");
        Self::gather(pixels.permuted_axes([2, 0, 1])).with_alpha(self.alpha().cloned())
    }

    pub(crate) fn profile(&self) -> Option<&Profile> {
        self.profile.as_ref()
    }

    pub(crate) fn with_profile(self, profile: Option<Profile>) -> Self {
        Self { profile, ..self }
    }

    /// The same picture, with any samples that lie far outside all others clipped when they are read.
    pub(crate) fn with_strays_clipped(self) -> Self {
        let stray_limit = f32::unwrap(&self.samples).and_then(stray_limit);
        Self {
            stray_limit,
            ..self
        }
    }

    /// Whether a few stored samples are so far outside the others that they are clipped when read.
    #[doc(hidden)]
    pub fn has_strays(&self) -> bool {
        self.stray_limit.is_some()
    }

    /// For a rectified view that reaches beyond its photo: which pixels show that photo. The others repeat its border.
    #[doc(hidden)]
    pub fn valid_pixels(&self) -> Option<&Arc<Array2<bool>>> {
        self.valid_pixels.as_ref()
    }

    /// # Panics
    /// Unless `valid` has the picture's size.
    #[doc(hidden)]
    #[must_use]
    pub fn with_valid_pixels(self, valid: Array2<bool>) -> Self {
        assert_eq!(valid.dim(), (self.height, self.width));
        Self {
            valid_pixels: valid.iter().any(|valid| !valid).then(|| Arc::new(valid)),
            ..self
        }
    }

    /// The opacity, as a grey image of the same size. Colours are not multiplied by it.
    pub fn alpha(&self) -> Option<&Image> {
        self.alpha.as_deref()
    }

    /// The same picture with another opacity, or none.
    ///
    /// # Panics
    /// Unless `alpha` is grey and of the same size.
    pub fn with_alpha(mut self, alpha: Option<Image>) -> Self {
        self.alpha = alpha.map(|alpha| {
            assert_eq!(
                alpha.dim(),
                (1, self.height, self.width),
                "alpha must be grey and fit"
            );
            Arc::new(alpha.with_alpha(None))
        });
        self
    }

    /// All samples, as `[channel, y, x]`.
    pub fn planes(&self) -> Array3<f32> {
        self.window(0..self.height, 0..self.width)
    }

    /// A rectangle, as `[channel, y, x]`.
    ///
    /// # Panics
    /// If it reaches outside the image.
    pub fn window(&self, ys: Range<usize>, xs: Range<usize>) -> Array3<f32> {
        assert!(
            ys.end <= self.height && xs.end <= self.width,
            "{ys:?}, {xs:?} is not in {self:?}"
        );
        let shape = (self.channels, ys.len(), xs.len());
        let mut window = Vec::with_capacity(shape.0 * shape.1 * shape.2);
        with_samples!(&*self.samples, values => {
            for channel in 0..self.channels {
                for y in ys.clone() {
                    let line = &values[(channel * self.height + y) * self.width..][xs.clone()];
                    window.extend(line.iter().map(|sample| sample.to_unit()));
                }
            }
        });
        if let Some(limit) = self.stray_limit {
            window
                .iter_mut()
                .for_each(|value| *value = value.clamp(-limit, limit));
        }
        if self.levels != Levels::NOMINAL {
            window
                .iter_mut()
                .for_each(|value| *value = self.levels.normalise(*value));
        }
        Array3::from_shape_vec(shape, window).expect("every line was copied")
    }

    /// BasicLFSR's Y, from 16/255 to 235/255. A grey image is its own luma.
    pub fn luma(&self) -> Array2<f32> {
        match self.channels {
            1 => self.planes().remove_axis(Axis(0)),
            _ => colour::luma(self.planes().view()),
        }
    }

    /// `samples` are `[channel, y, x]`, and `dim` is their shape.
    pub(crate) fn from_samples(samples: Samples, dim: (usize, usize, usize)) -> Self {
        let (channels, height, width) = dim;
        assert!(
            matches!(channels, 1 | 3),
            "an image has 1 or 3 channels, not {channels}"
        );
        Self {
            width,
            height,
            channels,
            samples: Arc::new(samples),
            levels: Levels::NOMINAL,
            stray_limit: None,
            profile: None,
            alpha: None,
            valid_pixels: None,
        }
    }

    /// Copies `[channel, y, x]` of any strides. A second or fourth channel is alpha.
    pub(crate) fn gather<T: Stored>(planes: ArrayView3<T>) -> Self {
        let copy = |planes: ArrayView3<T>| {
            let mut values = Vec::with_capacity(planes.len());
            for line in planes.rows() {
                values.extend((0..line.len()).map(|x| line[x]));
            }
            Self::from_samples(T::wrap(values), planes.dim())
        };
        let channels = planes.dim().0;
        let colours = if channels < 3 { 1 } else { 3 };
        let alpha = (channels > colours).then(|| copy(planes.slice(s![colours..=colours, .., ..])));
        copy(planes.slice(s![..colours, .., ..]))
            .with_strays_clipped()
            .with_alpha(alpha)
    }

    /// `[y, x, channel]` as `T`, with alpha as the last channel if asked for and present.
    pub(crate) fn interleaved<T: Stored>(&self, with_alpha: bool) -> Vec<T> {
        let alpha = self.alpha().filter(|_| with_alpha);
        let step = self.channels + usize::from(alpha.is_some());
        let area = self.width * self.height;
        let mut pixels = vec![T::default(); area * step];
        let planes = (0..self.channels)
            .map(|plane| (self, plane))
            .chain(alpha.map(|a| (a, 0)));
        for (channel, (image, plane)) in planes.enumerate() {
            let pixels = pixels
                .chunks_exact_mut(step)
                .map(|pixel| &mut pixel[channel]);
            match T::unwrap(image.samples()) {
                Some(values) => pixels
                    .zip(&values[plane * area..])
                    .for_each(|(out, value)| *out = *value),
                None => with_samples!(image.samples(), values => {
                    for (out, value) in pixels.zip(&values[plane * area..]) {
                        *out = T::from_unit(image.levels.normalise(value.to_unit()));
                    }
                }),
            }
        }
        pixels
    }

    /// The rows `ys` and the columns `xs`, which may have steps.
    pub(crate) fn cut(&self, ys: Slice, xs: Slice) -> Self {
        let colours = with_samples!(self.samples(), values => {
            let planes = ArrayView3::from_shape(self.dim(), values).expect("the samples have this shape");
            Self::gather(planes.slice(s![.., ys, xs]))
        });
        colours
            .with_levels(self.levels)
            .with_profile(self.profile.clone())
            .with_alpha(self.alpha().map(|alpha| alpha.cut(ys, xs)))
    }

    /// The mean of a few thousand samples spread over the image.
    pub(crate) fn brightness(&self) -> f32 {
        let limit = self.stray_limit.unwrap_or(f32::MAX);
        with_samples!(self.samples(), values => {
            let spread = values.iter().step_by((values.len() / 4099) | 1);
            let count = spread.len().max(1);
            self.levels.normalise(spread.map(|value| value.to_unit().clamp(-limit, limit)).sum::<f32>() / count as f32)
        })
    }

    /// The mean of each channel.
    pub(crate) fn means(&self) -> Vec<f32> {
        let area = (self.width * self.height).max(1);
        let limit = self.stray_limit.unwrap_or(f32::MAX);
        with_samples!(self.samples(), values => values
            .chunks(area)
            .map(|plane| {
                let sums = plane.chunks(1024).map(|run| run.iter().map(|v| v.to_unit().clamp(-limit, limit)).sum::<f32>());
                self.levels.normalise((sums.map(f64::from).sum::<f64>() / area as f64) as f32)
            })
            .collect())
    }

    pub(crate) fn samples(&self) -> &Samples {
        &self.samples
    }

    /// (channels, height, width).
    pub(crate) fn dim(&self) -> (usize, usize, usize) {
        (self.channels, self.height, self.width)
    }

    pub(crate) fn kind(&self) -> Kind {
        Kind {
            width: self.width,
            height: self.height,
            channels: self.channels,
            depth: self.bit_depth(),
        }
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Image({})", self.kind())
    }
}

/// All that a header says about an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Kind {
    pub width: usize,
    pub height: usize,
    pub channels: usize,
    pub depth: BitDepth,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colour = if self.channels == 1 { "grey" } else { "colour" };
        write!(f, "{}x{} {} {colour}", self.width, self.height, self.depth)
    }
}
