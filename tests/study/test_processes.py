"""A command's work in several processes."""

import sys

import pytest

from perilworks.builtin.countries import COUNTRIES
from perilworks.core import helper_process
from perilworks.core.parallel import Workers
from perilworks.report import maps, painter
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
    monkeypatch.setattr(
        helper_process, "command_for", lambda _: [sys.executable, "-c", "print('?')"]
    )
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


@pytest.mark.slow
def test_the_painter_draws_the_same_figures_and_may_die(run, tmp_path, monkeypatch):
    monkeypatch.setattr(painter, "_started", [])
    drawn, figure = [], maps.new_figure
    monkeypatch.setattr(maps, "new_figure", lambda *a, **k: drawn.append(a) or figure(*a, **k))
    job = ("risk", "AIA", "--peril", "cyclone", "--years", 200, "--out")
    assert (run(*job, "here", "--threads", 1)[0], len(drawn)) == (0, 2)
    assert (run(*job, "there", "--threads", 2)[0], len(drawn)) == (0, 2)
    painter._started[0]._process.kill()
    assert (run(*job, "dead", "--threads", 2)[0], len(drawn)) == (0, 4)
    assert files(tmp_path / "here") == files(tmp_path / "there") == files(tmp_path / "dead")
