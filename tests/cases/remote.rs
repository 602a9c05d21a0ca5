//! `serve` and `--device remote`, on loopback. `scripts/check-features` builds what most of these need.

use crate::support::Desk;

#[test]
fn the_help_says_that_anybody_may_use_a_server() {
    let help = Desk::new().ok("parallux serve --help").stdout;
    assert!(
        help.contains("no authentication") && help.contains("127.0.0.1:"),
        "{help}"
    );
}

#[test]
fn an_address_needs_a_port() {
    Desk::new().fails(
        "parallux depth SAMPLE -o out --device remote:127.0.0.1",
        2,
        &["remote:HOST:PORT"],
    );
}

#[test]
#[cfg(not(feature = "remote"))]
fn a_build_without_the_feature_names_it() {
    for line in [
        "parallux serve --device cpu",
        "parallux depth SAMPLE -o out --device remote:127.0.0.1:7878",
    ] {
        Desk::new().fails(line, 1, &["--features remote"]);
    }
}

#[cfg(feature = "remote")]
mod served {
    use std::io::{BufRead, BufReader};
    use std::process::{Child, Stdio};

    use parallux_data::{Image, Layout};

    use crate::gpu_training::Case;
    use crate::support::{Desk, bad_pixels, field, psnr, small_sample};

    struct Server {
        process: Child,
        /// What `--device` takes.
        device: String,
    }

    impl Server {
        fn start(desk: &Desk, device: &str) -> Self {
            let mut command = desk.command(&format!(
                "parallux serve --listen 127.0.0.1:0 --device {device}"
            ));
            let mut server = Self {
                process: command.stdout(Stdio::piped()).spawn().unwrap(),
                device: String::new(),
            };
            BufReader::new(server.process.stdout.as_mut().unwrap())
                .read_line(&mut server.device)
                .unwrap();
            server.device = server.device.trim().to_owned();
            server
        }
    }

    impl Drop for Server {
        fn drop(&mut self) {
            self.process.kill().unwrap();
            self.process.wait().unwrap();
        }
    }

    fn devices(desk: &Desk) -> impl Iterator<Item = &str> {
        ["cpu"].into_iter().chain(desk.has_gpu().then_some("gpu"))
    }

    #[test]
    fn a_server_gives_what_the_cpu_gives() {
        let desk = Desk::new();
        let sample = small_sample();
        let corner = |row: usize, col: usize| {
            let planes = sample.view(row + 1, col + 1)?.window(0..48, 0..56);
            Some(Image::from_planes(planes.view(), sample.bit_depth()))
        };
        desk.store("scene", &field(3, 3, corner), Layout::Views);
        let jobs = |name: &str, device: &str| {
            for job in [
                format!("depth scene -o {name}.pfm"),
                format!("upscale scene --scale 2 --effort fast -o {name}.png"),
            ] {
                let ran = desk.ok(&format!("parallux {job} --device {device}"));
                assert!(!ran.stderr.contains("the CPU does"), "{}", ran.stderr);
            }
        };
        jobs("local", "cpu");
        for device in devices(&desk) {
            jobs(device, &Server::start(&desk, device).device);
            let bad = bad_pixels(
                &desk.map("local.pfm"),
                &desk.map(&format!("{device}.pfm")),
                0.01,
            );
            let likeness = psnr(
                &desk.image("local.png"),
                &desk.image(&format!("{device}.png")),
            );
            assert!(
                bad < 1.0 && likeness > 50.0,
                "{device}: {bad}%, {likeness} dB"
            );
        }
    }

    #[test]
    fn training_on_a_server_equals_the_cpus() {
        let desk = Desk::new();
        for device in devices(&desk) {
            Case::new("upscale", "fusion", "width = 4", 2)
                .assert_weights_agree_on(&Server::start(&desk, device).device);
        }
    }

    #[test]
    fn a_batch_outlives_its_server() {
        let desk = Desk::new();
        let photo = small_sample().reference_view().clone();
        std::fs::create_dir(desk.path("photos")).unwrap();
        let names = ["ant", "bee", "cat", "dog", "eel", "fox"];
        for name in names {
            let planes = photo.window(0..32, 0..32);
            desk.picture(&format!("photos/{name}.png"), &planes, photo.bit_depth());
        }
        let server = Server::start(&desk, "cpu");
        let line = format!(
            "parallux denoise photos --sigma 20 -o out --device {}",
            server.device
        );
        let mut client = desk.command(&line).stderr(Stdio::piped()).spawn().unwrap();
        crate::support::wait_until(&mut client, || desk.path("out/ant.png").exists());
        drop(server);
        let ran = client.wait_with_output().unwrap();
        let stderr = String::from_utf8_lossy(&ran.stderr);
        assert!(
            ran.status.success() && stderr.contains("has stopped working"),
            "{stderr}"
        );
        let first = desk.image("out/ant.png");
        for name in names {
            assert!(psnr(&first, &desk.image(&format!("out/{name}.png"))) > 50.0);
        }
    }

    #[test]
    fn a_server_that_has_gone_is_named() {
        let desk = Desk::new();
        let device = Server::start(&desk, "cpu").device.clone();
        desk.fails(
            &format!("parallux depth SAMPLE -o out --device {device}"),
            1,
            &["127.0.0.1", "parallux serve"],
        );
    }
}
