name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    # Only Linux has been tested. Remove this line once the other two have passed.
    continue-on-error: ${{ matrix.os != 'ubuntu-latest' }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Install BioPerl, which reads our Arlequin files back
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update --quiet
          sudo apt-get install --quiet --yes --no-install-recommends libbio-perl-perl
      - name: Install make
        if: runner.os == 'Windows'
        run: choco install make --yes --no-progress
      - run: make demo PYTHON=python
      - name: make test
        run: |
          # With CI set, the tests that need BioPerl fail without it. Otherwise they skip.
          [ "$RUNNER_OS" = Linux ] || unset CI
          make test
      - run: make lint
        if: ${{ !cancelled() }}
      - run: make docs
        if: ${{ !cancelled() }}
      - uses: actions/upload-artifact@v4
        if: runner.os == 'Linux'
        with:
          name: manual
          path: site
