//! Rounding for inner loops. Without SSE4, `floor` is a library call and `as i32` a chain of checks.

/// Adding this to a float leaves its nearest integer in the low bits of the sum.
const SHIFT: f32 = 12_582_912.0;

/// The nearest integer, as a float and as an integer, for magnitudes below 2²².
#[inline(always)]
pub fn nearest(x: f32) -> (f32, i32) {
    let shifted = x + SHIFT;
    (
        shifted - SHIFT,
        shifted.to_bits().wrapping_sub(SHIFT.to_bits()) as i32,
    )
}

/// The knot below `x` and the way from it to the next, for interpolation. At a whole number the
/// knot may be the one before, with a way of 1; zero always gives (0, 0).
#[inline(always)]
pub fn split(x: f32) -> (i32, f32) {
    let (knot, index) = nearest(x - 0.5);
    (index, x - knot)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_library() {
        for x in [-700.25_f32, -0.4, 0.0, 0.75, 3.5, 1999.125] {
            assert_eq!(
                nearest(x),
                (x.round_ties_even(), x.round_ties_even() as i32)
            );
            assert_eq!(split(x), (x.floor() as i32, x - x.floor()));
        }
    }
}
