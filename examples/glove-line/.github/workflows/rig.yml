name: rig
on: [push, pull_request]
permissions:
  contents: read

jobs:
  simulated:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      # The compiled solver, and Matplotlib's list of fonts. Runners differ in their processors,
      # and a saved cache never changes, so each job starts from the last one and saves its own.
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/knitrig
            ~/.cache/matplotlib
          key: knitrig-${{ runner.os }}-${{ github.run_id }}
          restore-keys: knitrig-${{ runner.os }}-
      - run: pip install -r requirements.txt
        env:
          KNITRIG_URL: ${{ vars.KNITRIG_URL }}
      - run: knitrig run rig.toml --all --junit runs/rig.xml
      - run: pytest --junitxml runs/pytest.xml
        if: ${{ !cancelled() }}
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: runs
          path: runs/
