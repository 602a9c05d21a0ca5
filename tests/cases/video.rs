//! Clips that are odd but sound, and those that are not.

use parallux_data::Image;

use crate::support::{Desk, card};

/// With `frames/0.png` and so on, if there is an ffmpeg.
fn desk_with_frames(count: usize) -> Option<Desk> {
    let desk = Desk::new();
    for ((_, col), view) in card(count, [15.0, 45.0].map(|way| way / count as f32))
        .0
        .views()
    {
        view.save(desk.path(&format!("frames/{col}.png"))).unwrap();
    }
    desk.has_program("ffmpeg").then_some(desk)
}

/// The numbers of the frames that are taken, from a clip that must not be called damaged.
fn frames(desk: &Desk, input: &str) -> Vec<usize> {
    let info = desk.json(&format!("parallux info {input}"));
    assert!(!info["warnings"].to_string().contains("ffmpeg"), "{info}");
    serde_json::from_value(info["frames"].clone()).unwrap()
}

#[test]
fn slow_resized_and_transported_clips_are_read_whole() {
    let Some(desk) = desk_with_frames(30) else {
        return;
    };
    desk.ffmpeg("-r 0.2 -i frames/%d.png -c:v ffv1 slow.mkv");
    desk.ffmpeg("-i frames/%d.png -c:v mpeg2video -q:v 1 -f mpegts 00001.MTS");
    desk.ffmpeg("-i frames/%d.png -frames:v 15 -c:v mjpeg -q:v 1 first.mkv");
    desk.ffmpeg("-start_number 15 -i frames/%d.png -vf scale=240:180 -c:v mjpeg -q:v 1 second.mkv");
    desk.write("parts.txt", "file first.mkv\nfile second.mkv\n");
    desk.ffmpeg("-f concat -i parts.txt -c copy resized.mkv");
    for clip in ["slow.mkv", "00001.MTS", "resized.mkv"] {
        let frames = frames(&desk, clip);
        assert!(
            frames.len() == 9 && (25..30).contains(&frames[8]),
            "{clip}: {frames:?}"
        );
    }
}

#[test]
fn the_longest_row_can_be_taken() {
    let Some(desk) = desk_with_frames(101) else {
        return;
    };
    desk.ffmpeg("-i frames/%d.png -c:v ffv1 long.mkv");
    assert_eq!(
        frames(&desk, "long.mkv --grid 1x101 --orientation as-stored").len(),
        101
    );
}

#[test]
fn half_a_clip_warns_and_sound_alone_is_named() {
    let Some(desk) = desk_with_frames(30) else {
        return;
    };
    desk.ffmpeg("-i frames/%d.png -c:v ffv1 whole.mkv");
    let whole = desk.bytes("whole.mkv");
    desk.write("half.mkv", &whole[..whole.len() / 2]);
    assert!(
        desk.ok("parallux convert half.mkv -o half.npy")
            .stderr
            .contains("cut short")
    );
    desk.ffmpeg("-f lavfi -i sine=d=0.2 sound.mp4");
    desk.fails("parallux info sound.mp4", 1, &["sound.mp4", "no video"]);
}

#[test]
fn hdr_comes_back_to_its_colours() {
    let Some(desk) = desk_with_frames(9) else {
        return;
    };
    let expected = Image::open(desk.path("frames/4.png")).unwrap().planes();
    for curve in ["arib-std-b67", "smpte2084"] {
        let encode = format!(
            "zscale=tin=iec61966-2-1:pin=bt709:t={curve}:p=bt2020:m=bt2020nc:npl=203:agamma=0,format=yuv444p10le"
        );
        desk.ffmpeg(&format!(
            "-y -i frames/%d.png -vf {encode} -c:v ffv1 hdr.mkv"
        ));
        desk.ok("parallux convert hdr.mkv -o middle.png --to photo");
        let error = (desk.image("middle.png").planes() - &expected)
            .abs()
            .mean()
            .unwrap();
        assert!(error < 0.015, "{curve}: {error}");
    }
}
