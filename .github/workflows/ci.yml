name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@1.95
      - uses: Swatinem/rust-cache@v2
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - name: Install a software GPU, ffmpeg and libheif
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y mesa-vulkan-drivers ffmpeg libheif-examples libheif-plugin-x265
      # With CI set, a test fails if its GPU or outside program is missing. Elsewhere than on Linux it is skipped.
      - name: Test
        run: |
          if [[ $RUNNER_OS != Linux ]]; then unset CI; fi
          cargo test --release --locked
      - name: Test the Python package
        run: |
          pip install torch --index-url https://download.pytorch.org/whl/cpu
          pip install . pytest tensorboard
          pytest python/tests

  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@1.95
        with:
          components: clippy, rustfmt
      - uses: Swatinem/rust-cache@v2
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: cargo fmt --all --check
      - run: cargo clippy --locked --workspace --all-targets -- -D warnings
      - name: Check the CPU-only build
        run: cargo check --locked --no-default-features -p parallux -p parallux-train
      - run: pip install ruff==0.17.8 mypy==2.5.0 numpy && ruff check . && ruff format --check . && mypy
      - uses: EmbarkStudios/cargo-deny-action@v2

  api:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: dtolnay/rust-toolchain@1.95
      - uses: Swatinem/rust-cache@v2
      - run: cargo install --locked cargo-semver-checks --version 0.51.0
      - run: scripts/check-api
