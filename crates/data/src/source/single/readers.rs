//! The readers that compete for an image. A new layout is a function here, and an entry in [`READERS`].

use std::path::Path;

use super::tiles::{cut, unfold};
use crate::detect::evidence::evidence;
use crate::detect::parallax::Parallax;
use crate::detect::spacing::Spacing;
use crate::detect::tiling::{Tiling, moves_like_a_photo, shows_relief};
use crate::detect::whole_pitch;
use crate::source::OpenOptions;
use crate::source::lenslet::{Capture, may_have_lenslets};
use crate::source::opened::Opened;
use crate::{Grid, Image, Lattice, Layout, Result};

/// A rival whose evidence is within this of the winner's gets a warning.
const NEAR_TIE: f32 = 0.7;
/// Two pitches within this share of each other are those of the same lenslets.
const SAME_PITCH: f64 = 0.15;
const NEARLY_WHOLE: f64 = 0.01;
/// In pixels.
const LARGEST_LENSLET: usize = 66;

/// Gives the readings of an image that its structure and its parallax allow.
pub type Reader = fn(&Picture) -> Result<Vec<Offer>>;

pub const READERS: [Reader; 2] = [tiles, lenslets];

/// An image, with what several readers measure of it.
pub struct Picture<'a> {
    pub path: &'a Path,
    pub image: &'a Image,
    pub tiling: Tiling,
}

/// One way to read an image.
pub struct Offer {
    pub opened: Opened,
    evidence: f32,
    /// The flags that ask for it.
    flags: String,
}

impl<'a> Picture<'a> {
    pub fn new(path: &'a Path, image: &'a Image) -> Self {
        Self {
            path,
            image,
            tiling: Tiling::of(image),
        }
    }

    /// The reading with the most evidence, of those that the `readers` offer.
    pub fn best_reading(&self, readers: &[Reader]) -> Result<Option<Opened>> {
        let mut offers = Vec::new();
        for reader in readers {
            offers.extend(reader(self)?);
        }
        for Offer {
            flags, evidence, ..
        } in &offers
        {
            tracing::debug!(
                "{}: evidence {evidence:.1} for {flags}",
                self.path.display()
            );
        }
        Ok(winner(offers))
    }

    /// The image as a photo, with a warning if it has the structure of a light field all the same.
    pub fn photo(&self) -> Result<Opened> {
        let warning = self.tiling.striking().map(|(layout, grid)| {
            format!(
                "it is read as a photo, since the views it seems to hold show no parallax. \
                 For a light field, give --layout {layout} --grid {grid}"
            )
        });
        Ok(Opened {
            warnings: Vec::from_iter(warning),
            ..cut(self.path, self.image, Layout::Photo, Grid::SINGLE)?
        })
    }

    /// The image cut as `layout`, if parallax confirms that.
    fn confirmed(&self, layout: Layout, grid: Grid) -> Result<Option<Offer>> {
        let offer = Offer::new(cut(self.path, self.image, layout, grid)?)?;
        Ok(self
            .tiling
            .confirms((layout, grid), offer.parallax())
            .then_some(offer))
    }

    /// The image without the lenslets that a crop has cut through, if it seems to have any, and their grid.
    pub fn whole_lenslets(&self) -> Option<(Image, Grid)> {
        let (side, [ys, xs]) = self.tiling.cut_lenslets()?;
        Some((self.image.cut(ys.into(), xs.into()), Grid::square(side)))
    }
}

fn winner(mut offers: Vec<Offer>) -> Option<Opened> {
    offers.sort_by(|a, b| a.evidence.total_cmp(&b.evidence));
    let mut best = offers.pop()?;
    if let Some(rival) = offers
        .last()
        .filter(|rival| best.evidence - rival.evidence < NEAR_TIE)
    {
        best.opened.warnings.push(format!(
            "it is read as with {}, but its pixels fit {} almost as well. Give the flags that are right",
            best.flags, rival.flags
        ));
    }
    Some(best.opened)
}

impl Offer {
    fn new(mut opened: Opened) -> Result<Self> {
        let parallax = opened
            .parallax
            .take()
            .map_or_else(|| Parallax::measure(&opened.store), Ok)?;
        Ok(Self {
            evidence: evidence(&opened.store, &parallax)?,
            flags: match opened.layout {
                layout @ (Layout::Lenslet | Layout::Quilt) => format!("--layout {layout}"),
                layout => format!("--layout {layout} --grid {}", opened.store.grid),
            },
            opened: Opened {
                parallax: Some(parallax),
                ..opened
            },
        })
    }

    fn parallax(&self) -> &Parallax {
        self.opened
            .parallax
            .as_ref()
            .expect("an offer has been measured")
    }
}

/// Whole views side by side. A quilt and a mosaic are the same tiles in another order, which the fold tells.
fn tiles(picture: &Picture) -> Result<Vec<Offer>> {
    if let Some(quilt) = picture.tiling.quilt(picture.image) {
        let offer = Offer::new(unfold(picture.image, quilt))?;
        // A mosaic whose columns snake folds as a quilt does, but its views move up and down.
        if !offer.parallax().moves_vertically() {
            return Ok(vec![offer]);
        }
    }
    mosaic(picture)
}

/// Tiles between gutters, tiles that fall between pixels, or plain ones. They are one layout, so the first that holds is offered.
pub fn mosaic(picture: &Picture) -> Result<Vec<Offer>> {
    let Picture {
        path,
        image,
        tiling,
    } = picture;
    let respaced = |spacing: Spacing| {
        Picture::new(path, &spacing.mosaic(image)).confirmed(Layout::Mosaic, spacing.grid())
    };
    if let Some(offer) = tiling
        .between_gutters()
        .map(respaced)
        .transpose()?
        .flatten()
    {
        return Ok(vec![offer]);
    }
    // Lenslets and patterns have tiles of any size too, so these must be larger than the first and have more depth than the second.
    if let Some(grid) = tiling.resized_tiles()
        && (image.height() / grid.rows).max(image.width() / grid.cols) > LARGEST_LENSLET
        && let Some(offer) = respaced(Spacing::even(image, grid))?
        && shows_relief(offer.parallax())
    {
        return Ok(vec![offer]);
    }
    let Some(reading @ (layout, grid)) = tiling.suggested(Layout::Mosaic) else {
        return Ok(Vec::new());
    };
    if let Some(offer) = picture.confirmed(layout, grid)? {
        return Ok(vec![offer]);
    }
    if tiling.striking() != Some(reading) {
        return Ok(Vec::new());
    }
    // Tiles that repeat without parallax make a photo, and explain its pixels better than lenslets would.
    Ok(vec![Offer {
        opened: picture.photo()?,
        flags: "--layout photo".into(),
        ..Offer::new(cut(path, image, layout, grid)?)?
    }])
}

pub fn interleaved(picture: &Picture) -> Result<Vec<Offer>> {
    if let Some((whole, grid)) = picture.whole_lenslets() {
        let offer = whole_groups(&Picture::new(picture.path, &whole))?;
        if let Some(offer) = offer.filter(|offer| offer.opened.store.grid == grid) {
            return Ok(vec![offer]);
        }
    }
    Ok(Vec::from_iter(whole_groups(picture)?))
}

fn whole_groups(
    Picture {
        path,
        image,
        tiling,
    }: &Picture,
) -> Result<Option<Offer>> {
    let measure = |(layout, grid)| Parallax::measure(&cut(path, image, layout, grid)?.store);
    let Some(((layout, grid), parallax)) = tiling.interleaving(measure)? else {
        return Ok(None);
    };
    let warning = (grid.rows.min(grid.cols) == 1).then(|| {
        format!("it is read as {grid} views interleaved in one direction only. Give --grid if that is wrong")
    });
    let opened = Opened {
        parallax: Some(parallax),
        warnings: Vec::from_iter(warning),
        ..cut(path, image, layout, grid)?
    };
    Offer::new(opened).map(Some)
}

/// Lenslets that were resampled to a whole pitch are interleaved views, even where their parallax is hard to follow.
pub fn resampled(picture: &Picture) -> Result<Vec<Offer>> {
    let Some(pitch) = whole_pitch::find(picture.image) else {
        return Ok(Vec::new());
    };
    let offer = Offer::new(cut(
        picture.path,
        picture.image,
        Layout::Interleaved,
        Grid::square(pitch),
    )?)?;
    let is_mesh = moves_like_a_photo(offer.parallax(), 1.0 / pitch as f32);
    Ok(Vec::from_iter((!is_mesh).then_some(offer)))
}

/// Whether a decoder has interleaved the views of this `lattice`, so that they are best taken as they are.
pub fn is_decoded(image: &Image, lattice: &Lattice, grid: Grid) -> bool {
    let pitch = lattice.whole_pitch(image.width().max(image.height()));
    pitch.map(Grid::square) == Some(grid) && (image.alpha().is_some() || lattice.starts_at_corner())
}

/// Whether a sensor's `lattice` has all but the whole pitch of `grid`, and drifts off it across the image.
/// A point of light draws a lattice of a clearly other pitch.
pub fn drifts(image: &Image, lattice: &Lattice, grid: Grid) -> bool {
    let is_near = (grid.cols as f64 / lattice.pitch - 1.0).abs() < NEARLY_WHOLE;
    is_near
        && lattice
            .whole_pitch(image.width().max(image.height()))
            .is_none()
}

/// Views under lenslets: interleaved, or on a sensor. Where both describe the same lenslets, only one is offered.
fn lenslets(picture: &Picture) -> Result<Vec<Offer>> {
    let mut offers = resampled(picture)?;
    let whole_grid = offers.first().map(|offer| offer.opened.store.grid);
    let is_other = |offer: &Offer| {
        let Grid { rows, cols } = offer.opened.store.grid;
        whole_grid.is_none_or(|whole| whole.rows != rows && whole.cols != cols)
    };
    offers.extend(interleaved(picture)?.into_iter().filter(is_other));
    if !may_have_lenslets(picture.image) {
        return Ok(offers);
    }
    let options = OpenOptions::default();
    let capture = Capture::of_image(picture.path, picture.image, &options)?;
    let Some(lattice) = capture.lattice(false) else {
        return Ok(offers);
    };
    let has_its_pitch = |grid: Grid| (grid.cols as f64 / lattice.pitch - 1.0).abs() < SAME_PITCH;
    let is_done = |offer: &Offer| is_decoded(picture.image, &lattice, offer.opened.store.grid);
    let is_resampled = |grid: Grid| has_its_pitch(grid) && !drifts(picture.image, &lattice, grid);
    if whole_grid.is_some_and(is_resampled) || offers.iter().any(is_done) {
        return Ok(offers);
    }
    // A pattern in some other layout may leave no views, and is then no reading.
    let Ok(decoded) = capture.decode(Some(lattice), None) else {
        return Ok(offers);
    };
    let offer = Offer::new(decoded.opened)?;
    if !moves_like_a_photo(offer.parallax(), decoded.step) {
        offers.retain(|offer| !has_its_pitch(offer.opened.store.grid));
        offers.push(offer);
    }
    Ok(offers)
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::BitDepth;

    #[test]
    fn the_most_evidence_wins_and_a_near_tie_names_the_rivals_flags() {
        let image = Image::from_planes(Array3::ones((1, 60, 60)).view(), BitDepth::Eight);
        let offer = |layout, evidence| {
            let opened = cut(Path::new("image"), &image, layout, Grid::square(3)).unwrap();
            Offer {
                evidence,
                ..Offer::new(opened).unwrap()
            }
        };
        let best = |rival| {
            winner(vec![
                offer(Layout::Mosaic, 8.0),
                offer(Layout::Interleaved, rival),
            ])
            .unwrap()
        };
        assert!(best(5.0).layout == Layout::Mosaic && best(5.0).warnings.is_empty());
        assert!(best(8.2).layout == Layout::Interleaved);
        assert!(best(8.2).warnings[0].contains("fit --layout mosaic --grid 3x3"));
    }
}
