//! Arrays with their axes in the orders of PyTorch, MATLAB and data loaders.

use ndarray::ArrayD;
use parallux_data::LightField;

use crate::support::*;

#[track_caller]
fn assert_opens_as(array: ArrayD<u8>, expected: &LightField) {
    let dir = temp();
    let path = dir.path().join("field.npy");
    std::fs::write(&path, npy("|u1", array.shape(), array.iter().copied())).unwrap();
    assert!(all(&open(path)) == *expected, "{:?}", array.shape());
}

fn reshaped(array: &ArrayD<u8>, shape: &[usize]) -> ArrayD<u8> {
    array.to_shape(shape).unwrap().into_owned()
}

#[test]
fn a_grid_is_read_in_any_usual_order() {
    for (rows, cols) in [(5, 5), (3, 3), (3, 5)] {
        let field = discs(rows, cols);
        for order in [
            [0, 1, 4, 2, 3],
            [4, 0, 1, 2, 3],
            [2, 3, 4, 0, 1],
            [2, 3, 0, 1, 4],
            [0, 2, 1, 3, 4],
            [4, 3, 2, 1, 0],
        ] {
            assert_opens_as(bytes_of(&field).permuted_axes(&order[..]), &field);
        }
        assert_opens_as(
            reshaped(&bytes_of(&field), &[1, rows, cols, 64, 72, 3]),
            &field,
        );
    }
}

#[test]
fn a_stack_is_read_in_any_usual_order() {
    for side in [2, 3, 5] {
        let field = discs(side, side);
        let stack = reshaped(&bytes_of(&field), &[side * side, 64, 72, 3]);
        for order in [[0, 1, 2, 3], [0, 3, 1, 2], [1, 2, 3, 0], [3, 0, 1, 2]] {
            assert_opens_as(stack.clone().permuted_axes(&order[..]), &field);
        }
    }
}

#[test]
fn three_grey_views_are_not_taken_for_colours() {
    let field = plane(3, 3, 0.8);
    let grid = reshaped(&bytes_of(&field), &[3, 3, 40, 48]);
    assert_opens_as(grid.clone().permuted_axes(&[2, 3, 0, 1][..]), &field);
    assert_opens_as(reshaped(&grid, &[9, 1, 40, 48]), &field);
    assert_opens_as(grid, &field);
}
