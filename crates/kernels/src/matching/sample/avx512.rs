//! [`Sampler::sample`] in AVX-512, with four pixels to a vector. The compiler does not find these shuffles.

use std::arch::x86_64::*;

use super::{Sample, Sampler};
use crate::Star;
use crate::lanes::Lanes;
use crate::simd::LANES;

#[target_feature(enable = "avx512f")]
pub(super) fn sample(
    sampler: &Sampler,
    [y, x]: [usize; 2],
    disparity: &Lanes,
    downwards: bool,
    out: &mut [Sample],
) {
    let (views, disparity): (_, __m512) = (&sampler.views, bytemuck::cast(disparity.0));
    let pitch = views.pitch();
    let counting = indices(|lane| lane);
    let columns = _mm512_cvtepi32_ps(_mm512_add_epi32(counting, _mm512_set1_epi32(x as i32)));
    let corner = _mm512_set1_epi32((Star::APRON * (pitch + 1)) as i32);
    for (place, out) in sampler.places.iter().zip(out) {
        let (row, down) = split(
            _mm512_set1_ps(y as f32),
            disparity,
            place.down,
            views.height,
        );
        let (column, right) = split(columns, disparity, place.right, views.width);
        let starts = _mm512_add_epi32(
            _mm512_mullo_epi32(row, _mm512_set1_epi32(pitch as i32)),
            _mm512_add_epi32(column, corner),
        );
        let first = _mm_cvtsi128_si32(_mm512_castsi512_si128(starts));
        if downwards {
            sampler.prefetch_below(place, first as usize);
        }
        let pixels = views.view(1 + place.view).as_ptr().cast::<f32>();
        let depths = sampler.depths(place).as_ptr();
        let lanes: [u32; LANES] = bytemuck::cast(starts);
        // On most of a smooth surface the sixteen pixels follow one another.
        let in_line =
            _mm512_cmpneq_epi32_mask(_mm512_sub_epi32(starts, counting), _mm512_set1_epi32(first))
                == 0;
        // SAFETY: `split` keeps every start within the view. The next row and column lie in the
        // apron at most, and `Sampler::new` checked that the depth buffer has the view's size.
        let (quads, occluder) = unsafe {
            if in_line {
                let load = |quad: usize, offset: usize| {
                    _mm512_loadu_ps(pixels.add(4 * (first as usize + 4 * quad + offset)))
                };
                (
                    interpolate(load, place.moves(), pitch, [down, right]),
                    _mm512_loadu_ps(depths.add(first as usize)),
                )
            } else {
                let load = |quad: usize, offset: usize| {
                    let pixel = |lane: usize| {
                        _mm_loadu_ps(pixels.add(4 * (lanes[4 * quad + lane] as usize + offset)))
                    };
                    let half = _mm512_insertf32x4::<1>(_mm512_castps128_ps512(pixel(0)), pixel(1));
                    _mm512_insertf32x4::<3>(_mm512_insertf32x4::<2>(half, pixel(2)), pixel(3))
                };
                (
                    interpolate(load, place.moves(), pitch, [down, right]),
                    _mm512_i32gather_ps::<4>(starts, depths),
                )
            }
        };
        let [a, b, c, d] = channels(quads);
        let lanes = |vector: __m512| Lanes(bytemuck::cast(vector));
        *out = Sample {
            colour: [lanes(a), lanes(b), lanes(c), lanes(d)],
            occluder: lanes(occluder),
            parts: [lanes(down), lanes(right)],
        };
    }
}

#[inline(always)]
fn indices(of: impl Fn(usize) -> usize) -> __m512i {
    let mut indices = [0; LANES];
    for (lane, index) in indices.iter_mut().enumerate() {
        *index = of(lane) as u32;
    }
    bytemuck::cast(indices)
}

/// The whole and the part of `from - disparity * offset`, clamped to `len` pixels, NaN too.
#[inline]
#[target_feature(enable = "avx512f")]
fn split(from: __m512, disparity: __m512, offset: f32, len: usize) -> (__m512i, __m512) {
    let place = _mm512_sub_ps(from, _mm512_mul_ps(disparity, _mm512_set1_ps(offset)));
    let place = _mm512_min_ps(
        _mm512_max_ps(place, _mm512_setzero_ps()),
        _mm512_set1_ps(len as f32 - 1.0),
    );
    let whole = _mm512_cvttps_epi32(place);
    (whole, _mm512_sub_ps(place, _mm512_cvtepi32_ps(whole)))
}

/// `load` gives the four pixels of a quad, each moved on by an offset.
#[inline]
#[target_feature(enable = "avx512f")]
fn interpolate(
    load: impl Fn(usize, usize) -> __m512,
    moves: [bool; 2],
    pitch: usize,
    [down, right]: [__m512; 2],
) -> [__m512; 4] {
    let between = |from: __m512, to: __m512, parts: __m512, quad: usize| {
        _mm512_fmadd_ps(
            _mm512_sub_ps(to, from),
            _mm512_permutexvar_ps(indices(|lane| 4 * quad + lane / 4), parts),
            from,
        )
    };
    let mut quads = [_mm512_setzero_ps(); 4];
    if moves == [true; 2] {
        for (quad, out) in quads.iter_mut().enumerate() {
            let left = between(load(quad, 0), load(quad, pitch), down, quad);
            *out = between(
                left,
                between(load(quad, 1), load(quad, pitch + 1), down, quad),
                right,
                quad,
            );
        }
    } else {
        let (step, parts) = if moves[0] { (pitch, down) } else { (1, right) };
        for (quad, out) in quads.iter_mut().enumerate() {
            *out = between(load(quad, 0), load(quad, step), parts, quad);
        }
    }
    quads
}

/// From four quads of pixels to four channels.
#[inline]
#[target_feature(enable = "avx512f")]
fn channels([a, b, c, d]: [__m512; 4]) -> [__m512; 4] {
    // Each half holds one channel of eight pixels.
    let pair = |low, high, first: usize| {
        _mm512_permutex2var_ps(low, indices(|lane| lane % 8 * 4 + first + lane / 8), high)
    };
    let join = |low, high, half: usize| {
        _mm512_permutex2var_ps(
            low,
            indices(|lane| lane / 8 * 16 + half * 8 + lane % 8),
            high,
        )
    };
    let front = [pair(a, b, 0), pair(c, d, 0)];
    let back = [pair(a, b, 2), pair(c, d, 2)];
    [
        join(front[0], front[1], 0),
        join(front[0], front[1], 1),
        join(back[0], back[1], 0),
        join(back[0], back[1], 1),
    ]
}
