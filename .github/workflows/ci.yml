name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    # As root on Debian 12, .ci/run installs Chromium and tf2 itself.
    container: python:3.11-bookworm
    steps:
      - uses: actions/checkout@v4
      - name: Trust the checkout
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - name: Add Python 3.10, for the Humble lane
        run: pip install uv && uv python install 3.10 && ln -s "$(uv python find 3.10)" /usr/local/bin/python3.10
      - name: Add micromamba, which installs Gazebo
        uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run
