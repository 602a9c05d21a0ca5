name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-latest, target: aarch64-apple-darwin }
          - { os: windows-latest, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@1.95
      - name: Build the programs
        run: |
          cargo install cargo-dist --version 0.34.0 --locked
          dist build --artifacts=local --target=${{ matrix.target }}
          mkdir files
          find target/distrib -maxdepth 1 -type f -name 'parallux*' -exec cp {} files ';'
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: 2_28
          args: --release --out files
      - name: Pack the sources
        if: matrix.target == 'x86_64-unknown-linux-gnu'
        uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out files
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Try the wheel
        run: |
          pip install files/*.whl
          python -c "import parallux; print(parallux.depth('data/sample', device='cpu').disparity.mean())"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: files

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: files
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" files/* --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
