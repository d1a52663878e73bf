name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  make:
    name: make ${{ matrix.target }}, Python ${{ matrix.python }}
    runs-on: ubuntu-latest  # it comes with Chromium
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: lint, python: "3.11" }
          - { target: docs, python: "3.11" }
          - { target: test, python: "3.11" }
          - { target: test, python: "3.14" }
          - { target: test-slow, python: "3.11" }
    services:
      postgres:
        image: postgres:17
        env:
          POSTGRES_PASSWORD: tests
        ports: ["5432:5432"]
        options: --health-cmd pg_isready --health-interval 5s --health-retries 12
    env:
      # SSDFOLIO_TEST_STRICT is not set: the reference data is not public, so the tests that need it skip.
      SSDFOLIO_TEST_POSTGRES: postgresql://postgres:tests@127.0.0.1:5432/postgres
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # one test installs from this repository's git URL
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make ${{ matrix.target }}
