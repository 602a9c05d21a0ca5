//! What each kind of scene holds.

use glam::Vec3A;

use super::builder::{Builder, Form, Shape};
use super::{Layout, facets, places, screens, sheets, solids, strands};
use crate::surface::Material;
use crate::{Photos, SceneConfig, SceneKind, look::Look, rng::Rng};

/// Large textures take longer to paint than a pair of views takes to render.
const TEXTURE_SIDE: usize = 128;
/// From this side on a frame would show them repeat.
const LARGE_FRAME: usize = 384;

pub fn arrange(rng: &mut Rng, kind: SceneKind, config: &SceneConfig, photos: &Photos) -> Layout {
    let look = match kind {
        SceneKind::Room | SceneKind::Collage | SceneKind::Posters | SceneKind::Charts => {
            Look::PLAIN
        }
        SceneKind::Clutter | SceneKind::Interior | SceneKind::Street => Look::random(rng, 0.9, 0.6),
        SceneKind::Sculpture => Look {
            glancing: rng.chance(0.5),
            floor: 0.3,
            mixes_encoded: false,
            box_filter: 0.05,
            ..Look::random(rng, 1.0, 0.95)
        },
        SceneKind::Flat => Look {
            ambient: rng.chance(0.55),
            ..Look::random(rng, 0.15, 0.0)
        },
        SceneKind::Blank if rng.chance(0.35) => Look::layered(rng),
        SceneKind::Blank => Look::random(rng, 0.6, 0.4),
        SceneKind::Gaps | SceneKind::Wires | SceneKind::Specks => Look::layered(rng),
    };
    let sparse = config.rows == 1 || config.rows * config.cols <= 4;
    let look = Look {
        parallel: kind != SceneKind::Room && sparse && rng.chance(0.7),
        ..look
    };
    let uncropped = match kind {
        SceneKind::Interior => return places::interior(rng, config, photos, look),
        SceneKind::Street => return places::street(rng, config, photos, look),
        SceneKind::Room if rng.chance(0.75) => rng.range(380.0, 600.0),
        SceneKind::Room => rng.range(150.0, 380.0),
        SceneKind::Sculpture => rng.range(250.0, 600.0),
        _ => rng.scale(130.0, 500.0),
    };
    let whole_textures = kind == SceneKind::Room || config.width.max(config.height) >= LARGE_FRAME;
    let mut scene = Builder::new(
        rng,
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
        SceneKind::Room => scene.furnish(rng, config.detail, 1.0),
        SceneKind::Clutter => scene.furnish(rng, config.detail, 1.3),
        SceneKind::Sculpture => sculptures(rng, &mut scene),
        SceneKind::Gaps => gaps(rng, &mut scene, config.detail),
        SceneKind::Wires => wires(rng, &mut scene, config.detail),
        SceneKind::Specks => specks(rng, &mut scene, config.detail),
        SceneKind::Flat => flat_bodies(rng, &mut scene),
        SceneKind::Blank => blank(rng, &mut scene, config.detail),
        SceneKind::Collage
        | SceneKind::Posters
        | SceneKind::Charts
        | SceneKind::Interior
        | SceneKind::Street => {
            unreachable!("{kind} is not built in this room")
        }
    }
    scene.layout
}

fn materials(scene: &mut Builder) -> impl Iterator<Item = &mut Material> {
    scene.layout.palette.materials.iter_mut()
}

fn sculptures(rng: &mut Rng, scene: &mut Builder) {
    for _ in 0..2 + rng.below(2) {
        let (form, shape) = rng.pick::<(Form, Shape)>(&[
            (5.0, (Form::Sculpture, solids::sculpture)),
            (1.0, (Form::Sheet, sheets::cloth)),
            (1.0, (Form::Solid, solids::turned)),
        ]);
        let radius = scene.layout.picture * rng.scale(0.08, 0.28);
        scene.add(rng, form, shape, radius);
    }
    // Plaster before plaster: in shadow, little but parallax shows the outline.
    let common = rng
        .chance(0.35)
        .then(|| scene.layout.palette.materials[0].albedo());
    for material in materials(scene) {
        if common.is_some() || rng.chance(0.7) {
            let albedo = common.map_or(material.albedo(), |albedo| albedo * rng.scale(0.75, 1.3));
            material.repaint(albedo, rng.scale(0.03, 0.4));
        }
        if rng.chance(0.5) {
            material.roughness = rng.scale(0.1, 0.45);
            material.gloss = rng.scale(0.01, 0.08) / material.roughness;
        }
    }
}

fn gaps(rng: &mut Rng, scene: &mut Builder, detail: f32) {
    if rng.chance(0.4) {
        scene.furnish(rng, detail, 0.3);
    }
    for _ in 0..rng.pick(&[(4.0, 1), (1.0, 2)]) {
        let (shape, size) = rng.pick::<(Shape, f32)>(&[
            (4.0, (screens::slits, 0.9)),
            (1.5, (screens::lattice, 0.8)),
            (1.0, (screens::slats, 0.6)),
        ]);
        let radius = scene.side * size * rng.range(0.6, 1.2);
        scene.add(rng, Form::Screen, shape, radius);
    }
}

fn wires(rng: &mut Rng, scene: &mut Builder, detail: f32) {
    if rng.chance(0.5) {
        scene.furnish(rng, detail, 0.4);
    }
    let (shape, count) = rng.pick::<(Shape, usize)>(&[
        (3.0, (screens::cable, 12)),
        (1.0, (strands::wires, 3)),
        (1.0, (strands::twigs, 3)),
        (1.0, (strands::net, 1)),
    ]);
    let form = if count > 3 { Form::Screen } else { Form::Airy };
    let plain = rng.chance(0.6);
    for _ in 0..=count / 3 + rng.below(count) {
        let radius = scene.side * rng.range(0.5, 0.9);
        for material in scene
            .add(rng, form, shape, radius)
            .into_iter()
            .filter(|_| plain)
        {
            let material = &mut scene.layout.palette.materials[material];
            material.repaint(material.albedo(), rng.scale(0.01, 0.15));
        }
    }
}

fn specks(rng: &mut Rng, scene: &mut Builder, detail: f32) {
    if rng.chance(0.3) {
        scene.furnish(rng, detail, 0.3);
    }
    let wall = scene.layout.palette.materials[scene.layout.room[0].material].clone();
    let camouflaged = rng.chance(0.5);
    for _ in 0..1 + rng.below(3) {
        let radius = scene.side * 0.8;
        for material in scene
            .add(rng, Form::Screen, screens::confetti, radius)
            .into_iter()
            .filter(|_| camouflaged)
        {
            let shade = rng.scale(0.5, 1.6);
            scene.layout.palette.materials[material] = Material {
                plain: wall.plain * shade,
                textured: wall.textured * shade,
                ..wall.clone()
            };
        }
    }
}

fn flat_bodies(rng: &mut Rng, scene: &mut Builder) {
    let share = scene.side / scene.layout.picture;
    for _ in 0..2 + rng.below(2 + (4.0 * share) as usize) {
        let shape = rng.pick::<Shape>(&[
            (3.0, solids::block),
            (1.5, solids::crystal),
            (1.5, facets::ball),
            (1.5, facets::torus),
            (1.0, facets::prism),
            (0.5, solids::furniture),
            (0.7, solids::pebble),
            (0.5, solids::turned),
        ]);
        let radius = scene.layout.picture * rng.scale(0.06, 0.25);
        scene.add(rng, Form::Solid, shape, radius);
    }
    let grey = rng.chance(0.4).then(|| rng.range(0.3, 0.8));
    let textured_walls = rng.chance(0.2);
    let walls = scene
        .layout
        .room
        .iter()
        .map(|part| part.material + 1)
        .max()
        .unwrap_or(0);
    for material in materials(scene).skip(if textured_walls { walls } else { 0 }) {
        material.repaint(grey.map_or(material.albedo(), Vec3A::splat), 0.0);
        if rng.chance(0.6) {
            material.make_matt();
        }
    }
    if !textured_walls && rng.chance(0.75) {
        let colour = rng.tint(if grey.is_some() { 0.0 } else { 0.3 }) * rng.scale(0.02, 0.7);
        for material in materials(scene).take(walls) {
            (material.plain, material.unlit) = (colour, true);
        }
        scene.replace_room_with_backdrop();
    }
}

fn blank(rng: &mut Rng, scene: &mut Builder, detail: f32) {
    let walls = scene.layout.palette.materials.len();
    if rng.chance(0.3) {
        let radius = scene.side * 0.7;
        scene.add(rng, Form::Screen, screens::bars, radius);
    } else if rng.chance(0.25) {
        for _ in 0..1 + rng.below(3) {
            let radius = scene.side * rng.scale(0.12, 0.4);
            scene.add(rng, Form::Screen, sheets::cutout, radius);
        }
    } else {
        scene.furnish(rng, detail, 0.7);
    }
    let objects_too = rng.chance(0.6);
    for (index, material) in materials(scene).enumerate() {
        if index < walls || (objects_too && rng.chance(0.85)) {
            material.repaint(material.albedo(), rng.scale(0.006, 0.1));
            if index < walls || rng.chance(0.5) {
                material.make_matt();
            }
        }
    }
}
