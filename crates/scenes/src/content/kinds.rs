//! What each kind of scene holds.

use glam::Vec3A;

use super::builder::{Builder, Form, Shape};
use super::{Layout, facets, screens, sheets, solids, strands};
use crate::surface::Material;
use crate::{Photos, SceneConfig, SceneKind, dice::Dice, look::Look};

/// Large textures take longer to paint than a pair of views takes to render.
const TEXTURE_SIDE: usize = 128;
/// From this side on a frame would show them repeat.
const LARGE_FRAME: usize = 384;

pub fn arrange(dice: &mut Dice, kind: SceneKind, config: &SceneConfig, photos: &Photos) -> Layout {
    let look = match kind {
        SceneKind::Room => Look::PLAIN,
        SceneKind::Clutter => Look::random(dice, 0.9, 0.6),
        SceneKind::Sculpture => Look {
            mixes_encoded: false,
            box_filter: 0.05,
            ..Look::random(dice, 1.0, 0.95)
        },
        SceneKind::Flat => Look {
            ambient: dice.chance(0.55),
            ..Look::random(dice, 0.15, 0.0)
        },
        SceneKind::Blank => Look::random(dice, 0.6, 0.4),
        SceneKind::Gaps | SceneKind::Wires | SceneKind::Specks => Look::layered(dice),
    };
    let sparse = config.rows == 1 || config.rows * config.cols <= 4;
    let look = Look {
        parallel: kind != SceneKind::Room && sparse && dice.chance(0.7),
        ..look
    };
    let uncropped = match kind {
        SceneKind::Room if dice.chance(0.75) => dice.range(380.0, 600.0),
        SceneKind::Room => dice.range(150.0, 380.0),
        SceneKind::Sculpture => dice.range(250.0, 600.0),
        _ => dice.scale(130.0, 500.0),
    };
    let whole_textures = kind == SceneKind::Room || config.width.max(config.height) >= LARGE_FRAME;
    let mut scene = Builder::new(
        dice,
        config,
        photos,
        look,
        uncropped,
        if whole_textures {
            usize::MAX
        } else {
            TEXTURE_SIDE
        },
    );
    match kind {
        SceneKind::Room => scene.furnish(dice, config.detail, 1.0),
        SceneKind::Clutter => scene.furnish(dice, config.detail, 1.3),
        SceneKind::Sculpture => sculptures(dice, &mut scene),
        SceneKind::Gaps => gaps(dice, &mut scene, config.detail),
        SceneKind::Wires => wires(dice, &mut scene, config.detail),
        SceneKind::Specks => specks(dice, &mut scene, config.detail),
        SceneKind::Flat => flat_bodies(dice, &mut scene),
        SceneKind::Blank => blank(dice, &mut scene, config.detail),
    }
    scene.layout
}

fn materials(scene: &mut Builder) -> impl Iterator<Item = &mut Material> {
    scene.layout.palette.materials.iter_mut()
}

fn sculptures(dice: &mut Dice, scene: &mut Builder) {
    for _ in 0..2 + dice.below(2) {
        let (form, shape) = dice.pick::<(Form, Shape)>(&[
            (5.0, (Form::Sculpture, solids::sculpture)),
            (1.0, (Form::Sheet, sheets::cloth)),
            (1.0, (Form::Solid, solids::turned)),
        ]);
        let radius = scene.layout.picture * dice.scale(0.08, 0.28);
        scene.add(dice, form, shape, radius);
    }
    for material in materials(scene) {
        if dice.chance(0.7) {
            material.repaint(material.albedo(), dice.scale(0.03, 0.4));
        }
        if dice.chance(0.5) {
            material.roughness = dice.scale(0.1, 0.45);
            material.gloss = dice.scale(0.01, 0.08) / material.roughness;
        }
    }
}

fn gaps(dice: &mut Dice, scene: &mut Builder, detail: f32) {
    if dice.chance(0.4) {
        scene.furnish(dice, detail, 0.3);
    }
    for _ in 0..dice.pick(&[(4.0, 1), (1.0, 2)]) {
        let (shape, size) = dice.pick::<(Shape, f32)>(&[
            (4.0, (screens::slits, 0.9)),
            (1.5, (screens::lattice, 0.8)),
            (1.0, (screens::slats, 0.6)),
        ]);
        let radius = scene.side * size * dice.range(0.6, 1.2);
        scene.add(dice, Form::Screen, shape, radius);
    }
}

fn wires(dice: &mut Dice, scene: &mut Builder, detail: f32) {
    if dice.chance(0.5) {
        scene.furnish(dice, detail, 0.4);
    }
    let (shape, count) = dice.pick::<(Shape, usize)>(&[
        (3.0, (screens::cable, 12)),
        (1.0, (strands::wires, 3)),
        (1.0, (strands::twigs, 3)),
        (1.0, (strands::net, 1)),
    ]);
    let (form, plain) = (
        if count > 3 { Form::Screen } else { Form::Airy },
        dice.chance(0.6),
    );
    for _ in 0..=count / 3 + dice.below(count) {
        let radius = scene.side * dice.range(0.5, 0.9);
        for material in scene
            .add(dice, form, shape, radius)
            .into_iter()
            .filter(|_| plain)
        {
            let material = &mut scene.layout.palette.materials[material];
            material.repaint(material.albedo(), dice.scale(0.01, 0.15));
        }
    }
}

fn specks(dice: &mut Dice, scene: &mut Builder, detail: f32) {
    if dice.chance(0.3) {
        scene.furnish(dice, detail, 0.3);
    }
    let wall = scene.layout.palette.materials[scene.layout.room[0].material].clone();
    let camouflaged = dice.chance(0.5);
    for _ in 0..1 + dice.below(3) {
        let radius = scene.side * 0.8;
        for material in scene
            .add(dice, Form::Screen, screens::confetti, radius)
            .into_iter()
            .filter(|_| camouflaged)
        {
            let shade = dice.scale(0.5, 1.6);
            scene.layout.palette.materials[material] = Material {
                plain: wall.plain * shade,
                textured: wall.textured * shade,
                ..wall.clone()
            };
        }
    }
}

fn flat_bodies(dice: &mut Dice, scene: &mut Builder) {
    let share = scene.side / scene.layout.picture;
    for _ in 0..2 + dice.below(2 + (4.0 * share) as usize) {
        let shape = dice.pick::<Shape>(&[
            (3.0, solids::block),
            (1.5, solids::crystal),
            (1.5, facets::ball),
            (1.5, facets::torus),
            (1.0, facets::prism),
            (0.5, solids::furniture),
            (0.7, solids::pebble),
            (0.5, solids::turned),
        ]);
        let radius = scene.layout.picture * dice.scale(0.06, 0.25);
        scene.add(dice, Form::Solid, shape, radius);
    }
    let (grey, textured_walls) = (
        dice.chance(0.4).then(|| dice.range(0.3, 0.8)),
        dice.chance(0.2),
    );
    let walls = scene
        .layout
        .room
        .iter()
        .map(|part| part.material + 1)
        .max()
        .unwrap_or(0);
    for material in materials(scene).skip(if textured_walls { walls } else { 0 }) {
        material.repaint(grey.map_or(material.albedo(), Vec3A::splat), 0.0);
        if dice.chance(0.6) {
            material.make_matt();
        }
    }
    if !textured_walls && dice.chance(0.75) {
        let colour = dice.tint(if grey.is_some() { 0.0 } else { 0.3 }) * dice.scale(0.02, 0.7);
        for material in materials(scene).take(walls) {
            (material.plain, material.unlit) = (colour, true);
        }
        scene.replace_room_with_backdrop();
    }
}

fn blank(dice: &mut Dice, scene: &mut Builder, detail: f32) {
    let walls = scene.layout.palette.materials.len();
    if dice.chance(0.3) {
        let radius = scene.side * 0.7;
        scene.add(dice, Form::Screen, screens::bars, radius);
    } else {
        scene.furnish(dice, detail, 0.7);
    }
    let objects_too = dice.chance(0.6);
    for (index, material) in materials(scene).enumerate() {
        if index < walls || (objects_too && dice.chance(0.85)) {
            material.repaint(material.albedo(), dice.scale(0.006, 0.1));
            if index < walls || dice.chance(0.5) {
                material.make_matt();
            }
        }
    }
}
