# Builds Gimlet with `deno compile` on each system, and tries the result.
name: compile

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  compile:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, target: x86_64-unknown-linux-gnu, file: gimlet }
          - { os: windows-latest, target: x86_64-pc-windows-msvc, file: gimlet.exe }
          - { os: macos-latest, target: aarch64-apple-darwin, file: gimlet }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - run: deno task compile --target ${{ matrix.target }}

      - name: Scan with frames, away from the checkout
        run: |
          cp "dist/${{ matrix.target }}/${{ matrix.file }}" "$RUNNER_TEMP"
          cd "$RUNNER_TEMP"
          ./gimlet demo
          ./gimlet init site
          ./gimlet new actor average --site site
          ./gimlet run average counters=diode1 --site site
          printf 'beamline: id00\nsaving: { compression: blosc }\n' > site/config/app.yml
          ./gimlet run loopscan npoints=10 detectors=cam1,mca1 --site site

      # The suite looks at processes through /proc, so it runs on Linux alone.
      - if: runner.os == 'Linux'
        uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        name: The end-to-end suite
        run: deno task test tests/end-to-end
        env:
          GIMLET_TEST_EXECUTABLE: ${{ runner.temp }}/gimlet

      - uses: actions/upload-artifact@v4
        with:
          name: gimlet-${{ matrix.target }}
          path: dist/${{ matrix.target }}/${{ matrix.file }}
