//! Making a whole new view, tile by tile.

use burn::tensor::Device;
use ndarray::{Array2, ArrayView2};

use super::candidates::Warp;
use super::{BlendNet, Candidates, Target};
use crate::common::tiles::Needs;
use crate::{Budget, Result, tensors};

/// Pixels around a tile that have a noticeable say in it.
const CONTEXT: usize = 20;

/// The planes of the view at `target`: its colours, and then its alpha if it has one. Without a
/// `network` it is the [plain](Candidates::plain) warp.
pub fn render(
    network: Option<&BlendNet>,
    target: Target,
    device: &Device,
    budget: Budget,
) -> Result<Vec<Array2<f32>>> {
    let [floats, largest] = network.map_or([0, Candidates::FLOATS], BlendNet::floats);
    let needs = Needs {
        floats: Candidates::FLOATS + floats,
        largest,
        halo: network.map_or(0, |_| CONTEXT),
        align: 4,
    };
    let tiles = budget.tiles(target.size(), needs)?;
    let warp = Warp::new(target);
    let mut planes = Vec::new();
    for tile in tiles {
        let candidates = Candidates::cut(&[(&warp, &tile.outer)], device);
        let picture = network.map_or_else(
            || candidates.plain(),
            |network| network.forward(&candidates),
        );
        let [_, channels, height, width] = picture.dims();
        planes.resize_with(channels, || Array2::zeros(target.size()));
        for (values, plane) in tensors::to_vec(picture)
            .chunks(height * width)
            .zip(&mut planes)
        {
            tile.paste(
                &ArrayView2::from_shape((height, width), values)
                    .expect("it is one plane")
                    .to_owned(),
                1,
                plane,
            );
        }
    }
    Ok(planes)
}
