"""Random desks among random events, judged by a checker that shares no code with the desk."""

import ast
from pathlib import Path

import numpy as np
import pytest

from benchmarks.promises import checker, physics
from benchmarks.promises.trial import Trial
from desk.jobs.inputs import conditions


@pytest.mark.parametrize("seed", [11, 17, pytest.param(298, marks=pytest.mark.long)])
def test_the_desks_word_is_true(tmp_path, seed):
    trial = Trial(tmp_path, seed)
    assert trial.run(days=2) == []
    assert trial.counts["calm"]


def test_a_planted_fault_is_found(tmp_path, monkeypatch):
    """The desk is made to overlook outages, in its orders and in its check."""
    monkeypatch.setattr(
        conditions, "available_mw", lambda asset, name, unit, grid, _: np.full(grid.count, 99.0)
    )
    trial = Trial(tmp_path, 11)
    trial.run(days=0)
    trial.tell("a", 24, {"availability": np.zeros(24)})
    trial.stop(11, {"day-ahead": 1})
    trial.judge_status()
    trial.desk.close()
    assert {fault.statement for fault in trial.faults} == {"order", "calm"}


def test_the_checker_imports_nothing_of_the_desk():
    for module in (checker, physics):
        nodes = list(ast.walk(ast.parse(Path(module.__file__).read_text())))
        names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        assert not {name.partition(".")[0] for name in names} & {"desk", "strategies", "adapters"}
