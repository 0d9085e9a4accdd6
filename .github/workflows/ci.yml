# This file passes actionlint, but has not been run on GitHub.
# `.ci/run` is written for Debian, hence the container.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    container:
      image: python:3.11-bookworm
      options: --shm-size=1g # Chromium needs more than Docker's default
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
