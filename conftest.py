"""Fixtures and settings for the tests and the doctests."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

# No deadline, because a first call may compile a kernel.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _asdf_extension():
    from mulens_astropy._asdf import register_extension

    register_extension()


@pytest.fixture(scope="session")
def mulensmodel_data():
    """The folder of real photometry and ephemerides in the installed MulensModel wheel."""
    return Path(importlib.util.find_spec("MulensModel").origin).parent / "data"


def _shared_folder(name):
    """A folder of real files, which belong to others and are not part of the project."""
    beside = Path(__file__).parent.parent / "shared"
    folder = Path(os.environ.get("MULENS_SHARED") or beside, name)
    if not folder.is_dir():
        pytest.skip(f"the real files ({folder}) are absent; MULENS_SHARED can name their parent")
    return folder


@pytest.fixture(scope="session")
def samples():
    """Files from surveys and services."""
    return _shared_folder("samples")


@pytest.fixture(scope="session")
def shared_events():
    """Events with known solutions."""
    return _shared_folder("events")


@pytest.fixture(scope="session")
def shared_astrometry():
    """Positions from HST and Gaia, with published answers."""
    return _shared_folder("astrometry")


@pytest.fixture(autouse=True)
def _close_figures():
    """pyplot keeps every figure, and warns once there are twenty."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
