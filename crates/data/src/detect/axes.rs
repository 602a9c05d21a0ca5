//! Which axis of an array is which.
//!
//! The sizes mostly tell. Where they do not, the values do: views stay alike along their axis
//! while pixels drift apart, and colours differ by whole regions while views differ at edges.

use crate::Grid;
use crate::formats::array::{Array, MAX_CHANNELS};
use crate::samples::{Stored, with_samples};
use crate::view_array::ViewArray;

/// No camera has more views along a side, so a longer axis is taken for pixels when in doubt.
const USUAL_SIDE: usize = 32;
/// Pictures with a shorter side, in pixels, are too small for their values to be asked.
const TELLING_SIDE: usize = 16;
/// Places at which values are compared.
const PROBES: usize = 4000;
/// Other axes are taken for the pixels if the values drift this many times as much along them.
const CLEARER_DRIFT: f32 = 2.0;
/// The difference between two colours correlates by more than this with itself `COLOUR_LAG` pixels
/// away. That between two views does not.
const COLOUR_CORRELATION: f32 = 0.55;
/// This much is enough where the sizes suggest colours too, as when the views then make a square.
const FAINT_COLOUR_CORRELATION: f32 = 0.2;
const COLOUR_LAG: usize = 6;

/// How an array holds its views.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// With an axis for rows and one for columns.
    Grid,
    /// With one axis for all views. An axis of length 1 beside it makes them this row or column.
    Stack(Option<Grid>),
    /// With no axis for views.
    Picture,
}

/// `None` if no reading makes it a light field.
pub fn interpret(array: Array) -> Option<(ViewArray, Form)> {
    let [mut y, mut x] = array.pixel_axes.or_else(|| pixel_axes(&array))?;
    let mut views = other_axes(&array, [y, x]);
    let channel = array
        .channel_axis
        .filter(|axis| views.contains(axis))
        .or_else(|| channel_axis(&array, [y, x], &views));
    views.retain(|axis| Some(*axis) != channel);
    // With the channels first and the views last, it is a column-major array that was read as row-major.
    if array.pixel_axes.is_none()
        && channel.is_some_and(|channel| channel < y)
        && views.first().is_some_and(|first| *first > x)
    {
        (y, x) = (x, y);
        views.reverse();
    }
    let (form, [row, col]) = match views[..] {
        [] => (Form::Picture, [None; 2]),
        [only] => {
            let is_single =
                |axis: usize| array.shape.get(axis) == Some(&1) && Some(axis) != array.channel_axis;
            let count = array.shape[only];
            let row = is_single(only.wrapping_sub(1)).then_some(Grid {
                rows: 1,
                cols: count,
            });
            let column = (is_single(only + 1) && array.shape.len() > 4).then_some(Grid {
                rows: count,
                cols: 1,
            });
            (Form::Stack(row.or(column)), [None, Some(only)])
        }
        [row, col] => (Form::Grid, [Some(row), Some(col)]),
        _ => return None,
    };
    let axes = [row, col, Some(y), Some(x), channel];
    let shape = axes.map(|axis| array.len(axis));
    let strides = axes.map(|axis| array.stride(axis));
    Some((
        ViewArray {
            samples: array.samples,
            shape,
            strides,
        },
        form,
    ))
}

/// The axes beside the `pixels` that are longer than 1.
fn other_axes(array: &Array, pixels: [usize; 2]) -> Vec<usize> {
    (0..array.shape.len())
        .filter(|axis| !pixels.contains(axis) && array.shape[*axis] > 1)
        .collect()
}

fn pixel_axes(array: &Array) -> Option<[usize; 2]> {
    let shape = &array.shape;
    let count = array.shape.len();
    if count > 8 {
        return None;
    }
    let side = |[y, x]: [usize; 2]| shape[y].min(shape[x]);
    // How likely the sizes make it, if it is possible.
    let rank = |pair @ [y, x]: [usize; 2]| {
        let others = other_axes(array, pair);
        let area = shape[y] * shape[x];
        let mut views: Vec<usize> = others.iter().map(|axis| shape[*axis]).collect();
        views.sort_unstable();
        if views.first().is_some_and(|least| *least <= MAX_CHANNELS) && views.len() > 1 {
            views.remove(0);
        }
        let is_usual = match views[..] {
            [] | [_] => true,
            [rows, cols] => cols <= USUAL_SIDE.max(side(pair)) && rows * cols <= area,
            _ => return None,
        };
        let views_first = others
            .iter()
            .all(|axis| *axis < y || shape[*axis] <= MAX_CHANNELS);
        Some((
            side(pair) > MAX_CHANNELS,
            is_usual,
            x == y + 1,
            views_first,
            area,
        ))
    };
    let pairs = (0..count).flat_map(|x| (0..x).map(move |y| [y, x]));
    let ranked: Vec<_> = pairs.filter_map(|pair| Some((rank(pair)?, pair))).collect();
    let &(_, likeliest) = ranked.iter().max()?;
    let drift = |pair: [usize; 2]| {
        pair.map(|axis| far_difference(array, axis))
            .into_iter()
            .fold(f32::MAX, f32::min)
    };
    let rivals = ranked.iter().filter(|((_, is_usual, ..), pair)| {
        *is_usual && side(*pair) >= TELLING_SIDE && *pair != likeliest
    });
    let rival = rivals
        .map(|(_, pair)| (drift(*pair), *pair))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    Some(
        rival
            .filter(|(clearest, _)| *clearest > CLEARER_DRIFT * drift(likeliest))
            .map_or(likeliest, |(_, pair)| pair),
    )
}

fn channel_axis(array: &Array, pixels @ [y, x]: [usize; 2], others: &[usize]) -> Option<usize> {
    let short: Vec<usize> = others
        .iter()
        .copied()
        .filter(|axis| array.shape[*axis] <= MAX_CHANNELS)
        .collect();
    let last = *short.last()?;
    // Only channels stand alone after the pixels.
    if last > x && others.iter().filter(|axis| **axis > x).count() == 1 {
        return Some(last);
    }
    let can_tell = array.shape[y].min(array.shape[x]) >= TELLING_SIDE;
    let colours = short
        .iter()
        .filter(|axis| can_tell && array.shape[**axis] >= 3);
    let best = colours
        .map(|axis| (colour_correlation(array, *axis, pixels), *axis))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let is_needed = others.len() > 2
        || others.len() == 2 && others.iter().any(|axis| array.shape[*axis] > USUAL_SIDE);
    let is_colour = |&(correlation, axis): &(f32, usize)| {
        let views: usize = others
            .iter()
            .filter(|other| **other != axis)
            .map(|other| array.shape[*other])
            .product();
        let is_square = array.shape[axis] == 3 && views.isqrt().pow(2) == views;
        correlation
            > if is_needed || is_square {
                FAINT_COLOUR_CORRELATION
            } else {
                COLOUR_CORRELATION
            }
    };
    best.filter(is_colour)
        .map(|(_, axis)| axis)
        .or(is_needed.then_some(last))
}

/// Indices spread over the array, each with `room` left along some axes.
fn probes<'a>(array: &'a Array, room: &'a [(usize, usize)]) -> impl Iterator<Item = usize> + 'a {
    // Multiples of the roots of primes are spread evenly in every combination.
    let steps = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0].map(f64::sqrt);
    (0..PROBES).map(move |probe| {
        let offset = |(axis, len): (usize, &usize)| {
            let room = room
                .iter()
                .find(|(own, _)| *own == axis)
                .map_or(0, |(_, room)| *room);
            ((probe as f64 * steps[axis % steps.len()]).fract() * (len - room) as f64) as usize
                * array.stride(Some(axis))
        };
        array.shape.iter().enumerate().map(offset).sum()
    })
}

fn difference(array: &Array, index: usize, step: usize) -> f32 {
    with_samples!(&array.samples, values => values[index + step].to_unit() - values[index].to_unit())
}

/// How much values differ that lie a third of an axis apart.
fn far_difference(array: &Array, axis: usize) -> f32 {
    let lag = array.shape[axis] / 3;
    probes(array, &[(axis, lag)])
        .map(|index| difference(array, index, lag * array.stride(Some(axis))).abs())
        .sum()
}

fn colour_correlation(array: &Array, axis: usize, [y, x]: [usize; 2]) -> f32 {
    let step = array.stride(Some(axis));
    let away = COLOUR_LAG * (array.stride(Some(y)) + array.stride(Some(x)));
    let mut product = 0.0;
    let mut power = 0.0;
    for index in probes(array, &[(axis, 1), (y, COLOUR_LAG), (x, COLOUR_LAG)]) {
        let [here, there] = [index, index + away].map(|index| difference(array, index, step));
        (product, power) = (
            product + 2.0 * here * there,
            power + here * here + there * there,
        );
    }
    // A grey picture may be stored as three equal channels.
    if power > 0.0 { product / power } else { 1.0 }
}
