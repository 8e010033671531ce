# The tests that hold us to the paper skip where its data is absent. This fetches the data, and checks every cell.
name: The paper

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  reproduce:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # A cache cannot be changed, so each run saves a new one. That keeps what arrived, even if the run fails.
      - uses: actions/cache/restore@v4
        with:
          path: data
          key: data-${{ hashFiles('config/stream/*.yaml') }}-${{ github.run_id }}
          restore-keys: data-${{ hashFiles('config/stream/*.yaml') }}-
      - run: make paper strict=true
      - uses: actions/cache/save@v4
        if: always()
        with:
          path: data
          key: data-${{ hashFiles('config/stream/*.yaml') }}-${{ github.run_id }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: report
          path: |
            results/report.html
            results/logs/
