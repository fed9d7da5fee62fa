name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", env: py311 }
          - { python: "3.12", env: py312 }
          - { python: "3.13", env: py313 }
          - { python: "3.14", env: py314 }
          - { python: "3.11", env: oldest }
          - { python: "3.11", env: lint }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install tox
      - run: tox -e ${{ matrix.env }}

  languages:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: julia-actions/setup-julia@v2
      - run: sudo apt-get update && sudo apt-get install -y octave libnlopt-dev coinor-libipopt-dev
      - run: pip install tox
      - run: tox -e languages
