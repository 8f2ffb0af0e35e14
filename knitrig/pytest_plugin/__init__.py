"""The pytest plugin: a `bench` fixture, its options and its markers.

Every pytest run on the computer loads this, so all that is heavy waits for a test with a bench.
"""

from knitrig.pytest_plugin.fixtures import bench, pytest_fixture_setup
from knitrig.pytest_plugin.hooks import (
    pytest_collection_modifyitems,
    pytest_pyfunc_call,
    pytest_runtest_call,
    pytest_sessionfinish,
)
from knitrig.pytest_plugin.settings import pytest_addoption, pytest_configure

__all__ = [
    "bench",
    "pytest_addoption",
    "pytest_collection_modifyitems",
    "pytest_configure",
    "pytest_fixture_setup",
    "pytest_pyfunc_call",
    "pytest_runtest_call",
    "pytest_sessionfinish",
]
