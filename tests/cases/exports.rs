//! Meshes, RGB-D pictures, EXR files and cleaned point clouds.

use parallux_data::colour::decode_srgb;
use parallux_data::{Disparity, Layout};

use crate::support::{Desk, card};

/// With the focus at infinity, a disparity d is 16 / d metres away.
const CAMERA: &str =
    "--focal-length-mm 35 --sensor-size-mm 35 --baseline-mm 100 --focus-distance-m inf";

/// The card at 4 m before the wall at 16 m, seen from the first view.
fn depth_of_card(flags: &str) -> Desk {
    let desk = Desk::new();
    desk.store("card", &card(5, [1.0, 4.0]).0, Layout::Views);
    desk.ok(&format!(
        "parallux depth card -o out --reference left --orientation as-stored {CAMERA} {flags}"
    ));
    desk
}

#[test]
fn a_mesh_is_metric_and_cut_at_outlines_with_the_wall_behind_the_card() {
    let file =
        gltf::Gltf::from_slice(&depth_of_card("--format glb").bytes("out/card.glb")).unwrap();
    let triangles = |mesh: gltf::Mesh| -> Vec<[[f32; 3]; 3]> {
        let primitive = mesh.primitives().next().unwrap();
        let reader = primitive.reader(|_| file.blob.as_deref());
        let points: Vec<_> = reader.read_positions().unwrap().collect();
        let corners: Vec<_> = reader
            .read_indices()
            .unwrap()
            .into_u32()
            .map(|index| points[index as usize])
            .collect();
        corners.as_chunks().0.to_vec()
    };
    let [front, back] =
        <[_; 2]>::try_from(file.meshes().map(triangles).collect::<Vec<_>>()).unwrap();
    assert!(front.len() < 160 * 120 / 4, "{} triangles", front.len());
    let lies_at = |triangle: &[[f32; 3]; 3], metres: f32| {
        triangle
            .iter()
            .all(|point| (-point[2] / metres - 1.0).abs() < 0.1)
    };
    let column = |point: [f32; 3]| 80.0 - 160.0 * point[0] / point[2];
    let row = |point: [f32; 3]| 60.0 + 160.0 * point[1] / point[2];
    let area = |triangles: &[[[f32; 3]; 3]], metres: f32| -> f32 {
        let area = |[a, b, c]: &[[f32; 3]; 3]| {
            let [ab, ac] = [b, c].map(|point| [column(*point) - column(*a), row(*point) - row(*a)]);
            (ab[0] * ac[1] - ab[1] * ac[0]).abs() / 2.0
        };
        triangles
            .iter()
            .filter(|triangle| lies_at(triangle, metres))
            .map(area)
            .sum()
    };
    let [on_card, on_wall, behind] = [area(&front, 4.0), area(&front, 16.0), area(&back, 16.0)];
    assert!((on_card / (70.0 * 60.0) - 1.0).abs() < 0.1, "{on_card}");
    assert!(on_wall > 0.9 * (160.0 * 120.0 - on_card), "{on_wall}");
    assert!(behind > 0.6 * on_card, "{behind}");
    let bridges = |triangle: &[[f32; 3]; 3]| {
        triangle.iter().any(|point| point[2] > -5.0)
            && triangle.iter().any(|point| point[2] < -12.0)
    };
    assert!(!front.iter().chain(&back).any(bridges));
}

#[test]
fn rgbd_has_the_picture_and_to_its_right_the_near_in_white() {
    let desk = depth_of_card("--format rgbd");
    let rgbd = desk.image("out/card_rgbd.png");
    assert_eq!(
        rgbd.window(0..120, 0..160),
        desk.image("card/view_00_00.png").planes()
    );
    let depth = rgbd.window(0..120, 160..320);
    assert!(depth[(0, 60, 95)] > 0.9 && depth[(0, 10, 80)] < 0.1);
}

#[test]
fn an_exr_has_linear_colour_and_metres() {
    let desk = depth_of_card("--format exr");
    let file = exr::prelude::read_first_flat_layer_from_file(desk.path("out/card.exr")).unwrap();
    let at_card = |name: &str| {
        let channel = file
            .layer_data
            .channel_data
            .list
            .iter()
            .find(|channel| channel.name.eq(name));
        channel
            .unwrap()
            .sample_data
            .value_by_flat_index(60 * 160 + 95)
            .to_f32()
    };
    let colour = desk.image("card/view_00_00.png").planes();
    assert_eq!(
        ["R", "G", "B"].map(at_card),
        [0, 1, 2].map(|channel| decode_srgb(colour[(channel, 60, 95)]))
    );
    assert!((at_card("Z") - 4.0).abs() < 0.05, "{}", at_card("Z"));
}

#[test]
fn a_point_cloud_can_leave_out_doubtful_pixels() {
    let desk = depth_of_card("--format ply --confidence --min-confidence 0.5");
    let bytes = desk.bytes("out/card.ply");
    let text = String::from_utf8_lossy(&bytes);
    let count: usize = text
        .lines()
        .find_map(|line| line.strip_prefix("element vertex "))
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(
        bytes.len(),
        text.find("end_header\n").unwrap() + 11 + 15 * count
    );
    let confidence = Disparity::open(desk.path("out/card_confidence.pfm")).unwrap();
    let confident = confidence
        .values()
        .iter()
        .filter(|value| **value >= 0.5)
        .count();
    assert!(
        confident < 160 * 120 && count <= confident && count > confident * 9 / 10,
        "{count} of {confident}"
    );
    desk.fails(
        "parallux depth card -o out --min-confidence 0.5",
        2,
        &["--format ply"],
    );
}

#[test]
#[ignore = "reads ../shared"]
fn spikes_do_not_darken_the_sixteen_bit_png() {
    let desk = Desk::new();
    desk.ok("parallux depth SHARED/lightfields/captures/illum-table-5x5 -o map.png");
    let (darkest, brightest) = Disparity::new(desk.image("map.png").luma()).robust_range();
    assert!(brightest - darkest > 0.75, "{darkest} to {brightest}");
}
