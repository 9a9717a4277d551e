"""A pytest plugin that compiles the engine once while xdist's workers collect, so that each need not do it."""

import subprocess
import sys

import pytest

FIELDS = """
import ssdcore
for name in "inverted_coax", "segmented_bege":
    fields = ssdcore.solve(ssdcore.load(name), quality="draft")
    fields.at_bias(0.5 * fields.depletion_voltage, preview=True).electric_field([0, 0, 0])
"""
_compilers = []


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    for work in ("-m", "ssdcore.transport.precompile"), ("-c", FIELDS):
        _compilers.append(subprocess.Popen([sys.executable, *work]))


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_node_collection_finished():
    for process in _compilers:
        process.wait()  # if it fails, the workers compile as usual
