//! Lengths from calibrated cameras that are turned, distort, and stand ahead of each other.

use ndarray::{Array2, Array3};
use parallux_data::BitDepth;
use parallux_model::photometry::quantile;

use crate::support::{Desk, marks};

const SIZE: (usize, usize) = (180, 240);
const FOCAL: f32 = 220.0;
const BARREL: f32 = -0.12;

/// Its centre, and how far it is turned about the vertical.
type Pose = ([f32; 3], f32);

/// The photo of a card before a slanted wall, and each pixel's depth.
fn shoot(([cx, cy, cz], turn): Pose) -> (Array3<f32>, Array2<f32>) {
    let seen = Array2::from_shape_fn(SIZE, |(y, x)| {
        let bent = [(x, SIZE.1), (y, SIZE.0)]
            .map(|(at, len)| (at as f32 + 0.5 - len as f32 / 2.0) / FOCAL);
        let [u, v] = (0..20).fold(bent, |[u, v], _| {
            bent.map(|part| part / (1.0 + BARREL * (u * u + v * v)))
        });
        let [dx, dy, dz] = [u * turn.cos() + turn.sin(), v, turn.cos() - u * turn.sin()];
        let at = |depth: f32| [cx + depth * dx, cy + depth * dy];
        let to_card = (2.0 - cz) / dz;
        let to_wall = (3.5 + 0.3 * cx - cz) / (dz - 0.3 * dx);
        match at(to_card) {
            [x, y] if x.abs() < 0.45 && y.abs() < 0.35 => {
                (marks(110.0 * y + 900.0, 110.0 * x), to_card)
            }
            _ => (marks(63.0 * at(to_wall)[1], 63.0 * at(to_wall)[0]), to_wall),
        }
    });
    (
        seen.mapv(|(value, _)| value).insert_axis(ndarray::Axis(0)),
        seen.mapv(|(_, depth)| depth),
    )
}

/// Writes a COLMAP project, whose names say nothing about the order.
fn project(desk: &Desk, poses: &[Pose]) {
    let mut images = String::new();
    for (number, pose @ ([x, y, z], turn)) in poses.iter().enumerate() {
        let name = ["kitchen", "hall", "attic", "porch", "shed", "barn"][number];
        desk.picture(
            &format!("rig/images/{name}.png"),
            &shoot(*pose).0,
            BitDepth::Eight,
        );
        let shift = [
            turn.sin() * z - turn.cos() * x,
            -y,
            -turn.sin() * x - turn.cos() * z,
        ];
        let (sine, cosine) = (-turn / 2.0).sin_cos();
        images += &format!(
            "{number} {cosine} 0 {sine} 0 {} {} {} 1 {name}.png\n\n",
            shift[0], shift[1], shift[2]
        );
    }
    desk.write("rig/sparse/0/images.txt", images);
    desk.write(
        "rig/sparse/0/cameras.txt",
        format!("1 SIMPLE_RADIAL 240 180 {FOCAL} 120 90 {BARREL}\n"),
    );
}

/// The relative errors of the depth at the median, and at nine tenths.
fn errors(found: Array2<f32>, truth: Array2<f32>) -> [f32; 2] {
    let errors = (found / truth - 1.0).abs();
    [0.5, 0.9].map(|share| quantile(errors.iter().copied().collect(), share).unwrap())
}

const RIG: [Pose; 6] = [
    ([-0.16, -0.07, 0.05], 0.05),
    ([0.01, -0.08, -0.06], -0.02),
    ([0.15, -0.06, 0.04], -0.06),
    ([-0.14, 0.08, -0.03], 0.03),
    ([0.0, 0.07, 0.02], 0.04),
    ([0.17, 0.09, -0.04], -0.03),
];

#[test]
fn the_depth_of_a_posed_rig_lies_over_the_chosen_photo() {
    let desk = Desk::new();
    project(&desk, &RIG);
    for (flag, view) in [("", 4), (" --reference 0,0", 0)] {
        let ran = desk.ok(&format!("parallux depth rig -o out --format depth{flag}"));
        assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
        let [median, most] = errors(desk.map("out/rig_depth.pfm"), shoot(RIG[view]).1);
        assert!(median < 0.01 && most < 0.03, "{median}, {most}");
    }
    desk.ok("parallux convert rig -o copy");
    let ran = desk.ok("parallux depth copy -o out --format depth");
    let depth = desk.map("out/copy_depth.pfm");
    let card = depth[(depth.nrows() / 2, depth.ncols() / 2)];
    assert!(
        (card - 2.0).abs() < 0.1 && !ran.stderr.contains("warning"),
        "{card}: {}",
        ran.stderr
    );
}

#[test]
fn a_converging_pair_gets_its_depth_and_another_rigs_calibration_a_warning() {
    let desk = Desk::new();
    let turn = -0.08f32;
    let left = ([0.0; 3], 0.0);
    desk.picture("left.png", &shoot(left).0, BitDepth::Eight);
    desk.picture(
        "right.png",
        &shoot(([0.2, 0.02, 0.02], turn)).0,
        BitDepth::Eight,
    );
    let lens = format!("[{FOCAL}, 0, 119.5, 0, {FOCAL}, 89.5, 0, 0, 1]");
    let terms = format!("[{BARREL}, 0, 0, 0]");
    desk.write(
        "lenses.yml",
        format!("%YAML:1.0\nM1: {lens}\nM2: {lens}\nD1: {terms}\nD2: {terms}\n"),
    );
    let shift = [
        turn.sin() * 0.02 - turn.cos() * 0.2,
        -0.02,
        -turn.sin() * 0.2 - turn.cos() * 0.02,
    ];
    let line = "parallux depth right.png left.png --reference left --camera lenses.yml --camera poses.yml --format depth -o out";
    desk.write("poses.yml", format!("R: [0, {}, 0]\nT: {shift:?}\n", -turn));
    let ran = desk.ok(line);
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
    let [median, _] = errors(desk.map(ran.stdout.trim()), shoot(left).1);
    assert!(median < 0.01, "{median}");

    desk.write(
        "poses.yml",
        format!("R: [0.03, {}, 0]\nT: {shift:?}\n", -turn),
    );
    assert!(desk.ok(line).stderr.contains("does not fit"));
    desk.fails(
        "parallux depth left.png right.png --camera lenses.yml -o out",
        1,
        &["lenses.yml", "no R"],
    );
    let camera =
        "--focal-length-mm 50 --sensor-size-mm 35 --baseline-mm 100 --focus-distance-m inf";
    assert!(
        desk.ok(&format!(
            "parallux depth left.png right.png {camera} --format depth -o out"
        ))
        .stderr
        .contains("not metric")
    );
}
