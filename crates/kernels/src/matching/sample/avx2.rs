//! [`Sampler::sample`] in AVX2. A vector holds two pixels that are four apart, so that no shuffle crosses its halves.

use std::arch::x86_64::*;

use super::{Sample, Sampler};
use crate::Star;
use crate::lanes::Lanes;

const WIDTH: usize = 8;

#[target_feature(enable = "avx2,fma")]
pub(super) fn sample(
    sampler: &Sampler,
    [y, x]: [usize; 2],
    disparity: &Lanes,
    downwards: bool,
    out: &mut [Sample],
) {
    let views = &sampler.views;
    let pitch = views.pitch();
    let counting = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    let corner = _mm256_set1_epi32((Star::APRON * (pitch + 1)) as i32);
    let last = [views.height, views.width].map(|len| len as f32 - 1.0);
    let row = _mm256_set1_ps(y as f32);
    let columns: [__m256; 2] = bytemuck::cast(Lanes::counting(x).0);
    let disparities: [__m256; 2] = bytemuck::cast(disparity.0);
    for (place, out) in sampler.places.iter().zip(out) {
        let pixels = views.view(1 + place.view).as_ptr().cast::<f32>();
        let depths = sampler.depths(place).as_ptr();
        for half in 0..2 {
            let (top, down) = split(row, disparities[half], place.down, last[0]);
            let (left, right) = split(columns[half], disparities[half], place.right, last[1]);
            let starts = _mm256_add_epi32(
                _mm256_mullo_epi32(top, _mm256_set1_epi32(pitch as i32)),
                _mm256_add_epi32(left, corner),
            );
            let first = _mm256_cvtsi256_si32(starts) as usize;
            if downwards && half == 0 {
                sampler.prefetch_below(place, first);
            }
            // On most of a smooth surface the eight pixels follow one another.
            let in_line = _mm256_add_epi32(_mm256_set1_epi32(first as i32), counting);
            let is_in_line = _mm256_movemask_epi8(_mm256_cmpeq_epi32(starts, in_line)) == -1;
            // SAFETY: `split` keeps every start within the view. The next row and column lie in the
            // apron at most, and `Sampler::new` checked that the depth buffer has the view's size.
            let (pairs, occluder) = unsafe {
                let pair = |low: usize, high: usize| {
                    _mm256_loadu2_m128(pixels.add(4 * high), pixels.add(4 * low))
                };
                if is_in_line {
                    let load =
                        |lane, offset| pair(first + lane + offset, first + lane + 4 + offset);
                    let pairs = interpolate(load, place.moves(), pitch, [down, right]);
                    (pairs, _mm256_loadu_ps(depths.add(first)))
                } else {
                    let starts: [u32; WIDTH] = bytemuck::cast(starts);
                    let start = |lane: usize| starts[lane] as usize;
                    let load = |lane, offset| pair(start(lane) + offset, start(lane + 4) + offset);
                    let pairs = interpolate(load, place.moves(), pitch, [down, right]);
                    let depth = |lane| *depths.add(start(lane));
                    let low = _mm_setr_ps(depth(0), depth(1), depth(2), depth(3));
                    let high = _mm_setr_ps(depth(4), depth(5), depth(6), depth(7));
                    (pairs, _mm256_setr_m128(low, high))
                }
            };
            let store = |lanes: &mut Lanes, vector: __m256| {
                lanes.0.as_chunks_mut::<WIDTH>().0[half] = bytemuck::cast(vector);
            };
            for (lanes, channel) in out.colour.iter_mut().zip(channels(pairs)) {
                store(lanes, channel);
            }
            store(&mut out.occluder, occluder);
            store(&mut out.parts[0], down);
            store(&mut out.parts[1], right);
        }
    }
}

/// The whole and the part of `from - disparity * offset`, clamped to the pixels up to `last`, NaN too.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn split(from: __m256, disparity: __m256, offset: f32, last: f32) -> (__m256i, __m256) {
    let place = _mm256_sub_ps(from, _mm256_mul_ps(disparity, _mm256_set1_ps(offset)));
    let place = _mm256_min_ps(
        _mm256_max_ps(place, _mm256_setzero_ps()),
        _mm256_set1_ps(last),
    );
    let whole = _mm256_cvttps_epi32(place);
    (whole, _mm256_sub_ps(place, _mm256_cvtepi32_ps(whole)))
}

/// `load` gives the pixel of a lane and that of the fourth after it, each moved on by an offset.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn interpolate(
    load: impl Fn(usize, usize) -> __m256,
    moves: [bool; 2],
    pitch: usize,
    [down, right]: [__m256; 2],
) -> [__m256; 4] {
    let between = |from: __m256, to: __m256, parts: __m256, lane: usize| {
        let part = _mm256_permutevar_ps(parts, _mm256_set1_epi32(lane as i32));
        _mm256_fmadd_ps(_mm256_sub_ps(to, from), part, from)
    };
    let mut pairs = [_mm256_setzero_ps(); 4];
    if moves == [true; 2] {
        for (lane, out) in pairs.iter_mut().enumerate() {
            let left = between(load(lane, 0), load(lane, pitch), down, lane);
            let next = between(load(lane, 1), load(lane, pitch + 1), down, lane);
            *out = between(left, next, right, lane);
        }
    } else {
        let (step, parts) = if moves[0] { (pitch, down) } else { (1, right) };
        for (lane, out) in pairs.iter_mut().enumerate() {
            *out = between(load(lane, 0), load(lane, step), parts, lane);
        }
    }
    pairs
}

/// From four pairs of pixels to four channels.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn channels([a, b, c, d]: [__m256; 4]) -> [__m256; 4] {
    let front = [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)];
    let back = [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)];
    [
        _mm256_shuffle_ps::<0x44>(front[0], front[1]),
        _mm256_shuffle_ps::<0xEE>(front[0], front[1]),
        _mm256_shuffle_ps::<0x44>(back[0], back[1]),
        _mm256_shuffle_ps::<0xEE>(back[0], back[1]),
    ]
}
