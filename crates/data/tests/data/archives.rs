//! Zip and tar archives.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use parallux_data::{LightField, discover};
use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use crate::support::*;

type Members = Vec<(String, Vec<u8>)>;

fn members(field: &LightField, prefix: &str) -> Members {
    let dir = folder(field, row_col);
    let member = |name: String| {
        (
            format!("{prefix}{name}"),
            fs::read(dir.path().join(name)).unwrap(),
        )
    };
    field
        .views()
        .map(|((row, col), _)| member(row_col(row, col)))
        .collect()
}

fn zip(path: &Path, members: &Members, method: CompressionMethod) {
    let mut archive = zip::ZipWriter::new(File::create(path).unwrap());
    for (name, bytes) in members {
        archive
            .start_file(
                name,
                SimpleFileOptions::default().compression_method(method),
            )
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap();
}

fn tar(out: impl Write, members: &Members) {
    let mut archive = tar::Builder::new(out);
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive
            .append_data(&mut header, name, bytes.as_slice())
            .unwrap();
    }
    archive.finish().unwrap();
}

#[test]
fn an_archive_of_views_is_one_input_under_its_own_name() {
    let dir = temp();
    let field = plane(3, 3, 0.5);
    let at = |name| dir.path().join(name);
    let mut views = members(&field, "wrapper/");
    views.push(("__MACOSX/wrapper/._view_0_0.png".into(), vec![0; 8]));
    zip(&at("a.zip"), &views, CompressionMethod::Deflated);
    zip(&at("b.zip"), &members(&field, ""), CompressionMethod::Bzip2);
    let file = |name| File::create(at(name)).unwrap();
    tar(file("c.tar"), &views);
    tar(
        flate2::write::GzEncoder::new(file("d.tar.gz"), Default::default()),
        &views,
    );
    tar(
        bzip2::write::BzEncoder::new(file("e.tar.bz2"), Default::default()),
        &views,
    );
    let sources: Vec<_> = discover(&dir).unwrap().into_iter().map(open).collect();
    assert_eq!(
        sources
            .iter()
            .map(|source| source.name())
            .collect::<String>(),
        "abcde"
    );
    sources
        .iter()
        .for_each(|source| assert_reads_as(source, &field));
}

#[test]
fn an_archive_of_scenes_is_a_batch() {
    let dir = temp();
    let fields = [plane(3, 3, 0.5), plane(2, 2, -1.0)];
    let path = dir.path().join("scenes.zip");
    zip(
        &path,
        &[members(&fields[0], "a/"), members(&fields[1], "b/")].concat(),
        CompressionMethod::Stored,
    );
    assert_eq!(discover(&path).unwrap(), [path.join("a"), path.join("b")]);
    assert_reads_as(&open(path.join("b")), &fields[1]);
}

#[test]
fn names_that_climb_out_stay_inside_and_nothing_is_written() {
    let dir = temp();
    let field = plane(3, 3, 0.5);
    let path = dir.path().join("inner/climbing.zip");
    fs::create_dir(dir.path().join("inner")).unwrap();
    zip(&path, &members(&field, "../"), CompressionMethod::Stored);
    assert_reads_as(&open(&path), &field);
    assert!(
        open(&path)
            .files()
            .iter()
            .all(|file| file.starts_with(&path))
    );
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
}

#[test]
fn the_limits_are_checked_before_unpacking() {
    let dir = temp();
    let path = dir.path().join("huge.zip");
    zip(
        &path,
        &members(&plane(1, 2, 0.5), ""),
        CompressionMethod::Deflated,
    );
    let mut bytes = fs::read(&path).unwrap();
    // The unpacked size lies 24 bytes into an entry of the central directory.
    let entry = bytes
        .windows(4)
        .rposition(|start| start == b"PK\x01\x02")
        .unwrap();
    bytes[entry + 24..][..4].copy_from_slice(&(1u32 << 30).to_le_bytes());
    fs::write(&path, bytes).unwrap();
    assert_fails(try_open(&path), &["huge.zip", "1024 MiB", "limit"]);
}

#[test]
fn a_tar_that_is_cut_between_members_or_fails_its_checksum_is_damaged() {
    let dir = temp();
    let views = members(&plane(3, 3, 0.5), "");
    let mut whole = Vec::new();
    tar(&mut whole, &views);
    let seven: usize = views[..7]
        .iter()
        .map(|(_, bytes)| 512 + bytes.len().next_multiple_of(512))
        .sum();
    fs::write(dir.path().join("cut.tar"), &whole[..seven]).unwrap();
    assert_fails(
        try_open(dir.path().join("cut.tar")),
        &["cut.tar", "truncated"],
    );

    let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packer.write_all(&whole).unwrap();
    let mut packed = packer.finish().unwrap();
    *packed.iter_mut().nth_back(6).unwrap() ^= 1;
    fs::write(dir.path().join("flipped.tar.gz"), packed).unwrap();
    assert_fails(
        try_open(dir.path().join("flipped.tar.gz")),
        &["flipped.tar.gz", "damaged"],
    );
}
