"""Importing this does what every `knitrig run` does first, so that forks need not."""

import gc

import pytest  # noqa: F401 - each fork imports pytest's script again

import knitrig.bench.whole_run
import knitrig.cli.app

knitrig.load_rig("glove")
gc.freeze()
