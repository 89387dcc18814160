"""The region's countries in several processes."""

import sys

import pytest

from perilworks.builtin.countries import COUNTRIES
from perilworks.core.parallel import Workers
from perilworks.study import region
from perilworks.study.chunks import processes

REGION = ("risk", "all", "--peril", "cyclone", "--years", "200", "--no-figures")


@pytest.fixture
def here(monkeypatch):
    """The countries that this process computes."""
    monkeypatch.setattr(
        region, "COUNTRIES", {it: COUNTRIES[it] for it in ("AIA", "SXM", "MSR", "KNA")}
    )
    monkeypatch.setattr(processes, "memory_bytes", lambda: 16e9)
    found, zoning = [], region.Zoning.of
    monkeypatch.setattr(
        region.Zoning, "of", lambda it: found.append(it["country"][0]) or zoning(it)
    )
    return found


def files(folder):
    return {it.name: it.read_bytes() for it in folder.iterdir()}


@pytest.mark.slow
def test_processes_change_no_byte_and_their_failure_changes_none(run, here, tmp_path, monkeypatch):
    assert run(*REGION, "--threads", 2, "--out", "two")[0] == 0
    assert here == []
    assert run(*REGION, "--threads", 1, "--out", "one")[0] == 0
    assert len(here) == 4
    monkeypatch.setattr(processes, "command_for", lambda _: [sys.executable, "-c", "print('?')"])
    assert run(*REGION, "--threads", 2, "--out", "failed")[0] == 0
    assert len(here) == 8
    assert files(tmp_path / "two") == files(tmp_path / "one") == files(tmp_path / "failed")


@pytest.mark.parametrize(
    ("is_command", "memory_gb", "threads", "chunks", "count"),
    [(1, 64, 8, 34, 8), (1, 8, 8, 34, 2), (1, 0, 8, 34, 1), (1, 64, 8, 3, 1), (0, 64, 8, 34, 1)],
)
def test_how_many(monkeypatch, is_command, memory_gb, threads, chunks, count):
    monkeypatch.setattr(processes, "is_command", lambda: is_command)
    monkeypatch.setattr(processes, "memory_bytes", lambda: memory_gb * 1e9)
    assert processes.process_count(Workers(threads), chunks) == count
