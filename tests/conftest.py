import gc
from contextlib import contextmanager

import pytest

from milp_shop.cli.app import run
from milp_shop.formulations.registry import REGISTERED_FORMULATIONS
from milp_shop.heuristics.table import HEURISTICS, REGISTERED
from milp_shop.methods.table import USERS_MODELS
from tests.quick import quick_subset


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run the subset in tests/quick.py")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        items[:] = quick_subset(items)


def pytest_collection_finish():
    gc.freeze()  # Or every full garbage collection would go through all modules and thousands of tests.


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder; gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name says nothing about its content."""

    def save(content, name="data"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture
def room_for():
    """In `with room_for(size)`, no file grows past that many bytes, as on a full disk."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    @contextmanager
    def limited(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)

    return limited


@pytest.fixture(autouse=True)
def _forget_registered_methods():
    yield
    while REGISTERED:
        del HEURISTICS[REGISTERED.popitem()[0]]
    REGISTERED_FORMULATIONS.clear()
    USERS_MODELS.clear()
