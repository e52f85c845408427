name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    name: ${{ matrix.env }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", env: py311 }
          - { os: ubuntu-latest, python: "3.13", env: py313 }
          - { os: macos-latest, python: "3.13", env: py313 }
          - { os: windows-latest, python: "3.13", env: py313 }
          - { os: ubuntu-latest, python: "3.11", env: oldest }
          - { os: ubuntu-latest, python: "3.11", env: coverage }
          - { os: ubuntu-latest, python: "3.11", env: style }
          - { os: ubuntu-latest, python: "3.11", env: interface }
          - { os: ubuntu-latest, python: "3.11", env: docs }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install tox
      - run: python -m tox -e ${{ matrix.env }}
