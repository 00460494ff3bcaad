"""The sampler's handle, and the diagnostics that it reports."""

import threading

import numpy as np
import pytest
from toys import random_diploid, random_paper

from mbsv.errors import InputError
from mbsv.inference.paper.model import PaperModel
from mbsv.inference.sampling.chains import diagnose
from mbsv.inference.sampling.run import MAX_TRACE_POINTS, Run, RunState

FOR_EVER = 10**15


@pytest.fixture(params=["paper", "diploid", "uncoupled"])
def model(request):
    if request.param == "paper":
        return random_paper(1, num_reads=6, num_nodes=4)
    return random_diploid(1, num_reads=8 if request.param == "diploid" else 0)


def after_more_iterations(run):
    before = run.snapshot().num_iterations
    while run.state == RunState.RUNNING and run.snapshot().num_iterations == before:
        run.wait(0.01)
    return run.snapshot()


def test_a_run_converges_on_the_exact_answer_and_repeats_itself(model):
    snapshot = Run(model, 0, seed=3).wait().snapshot()
    assert snapshot.state == RunState.DONE
    assert snapshot.converged
    assert snapshot.r_hat < 1.05
    assert len(snapshot.adjacencies) == model.subproblems.num_adjacencies[0]
    np.testing.assert_allclose(snapshot.probability, snapshot.exact, atol=0.04)
    assert snapshot.log_posterior.shape == (4, len(snapshot.iteration))
    assert all(0 <= share <= 1 for share in snapshot.acceptance.values())
    again = Run(model, 0, seed=3).wait().snapshot()
    assert np.array_equal(again.log_posterior, snapshot.log_posterior)


def test_pause_resume_and_cancel(model):
    run = Run(model, 0, num_iterations=FOR_EVER)
    after_more_iterations(run)
    run.pause()
    paused = run.wait().snapshot()
    threading.Event().wait(0.05)
    assert run.snapshot() is paused
    assert paused.state == RunState.PAUSED
    run.resume()
    assert after_more_iterations(run).num_iterations > paused.num_iterations
    run.pause()
    run.cancel()
    run.resume()
    assert run.wait().state == RunState.CANCELLED
    assert "mbsv-sampler" not in [thread.name for thread in threading.enumerate()]


def test_a_long_trace_stays_small_and_even(monkeypatch):
    monkeypatch.setattr("mbsv.inference.sampling.run.MIN_SLICES", 10**9)
    snapshot = Run(random_paper(1, 6, 4), 0, num_iterations=1300).wait().snapshot()
    assert snapshot.num_iterations == 1300
    assert MAX_TRACE_POINTS // 2 <= len(snapshot.iteration) <= MAX_TRACE_POINTS
    assert np.diff(snapshot.iteration).max() <= 2 * 1300 / (MAX_TRACE_POINTS // 2)


def test_failures_reach_the_caller(monkeypatch):
    model = random_paper(1, num_reads=3, num_nodes=2)
    with pytest.raises(InputError, match="no subproblem 9"):
        Run(model, 9)
    monkeypatch.setattr(PaperModel, "exact", lambda *_: 1 / 0)
    run = Run(model, 0)
    with pytest.raises(ZeroDivisionError):
        run.wait()
    assert run.state == RunState.FAILED


def test_diagnostics_of_chains_whose_memory_is_known():
    """A coin that turns with chance f has an effective size of f / (1 - f) per draw."""
    turns = np.random.default_rng(0).random((4, 24, 2000, 1)) < 0.05
    draws = (np.cumsum(turns.reshape(4, -1), axis=1) % 2).reshape(turns.shape)
    diagnosis = diagnose(draws.mean(axis=2), 2000)
    assert 0.4 < diagnosis.effective_size / (draws.size * 0.05 / 0.95) < 1.4
    assert abs(diagnosis.probability[0] - 0.5) < 3 * diagnosis.error[0]
    assert diagnosis.is_within(0.01)

    draws[0] = 1
    halves = draws.reshape(8, -1)
    r_hat = np.sqrt(1 + halves.mean(axis=1).var(ddof=1) / halves.var(axis=1).mean())
    stuck = diagnose(draws.mean(axis=2), 2000)
    assert stuck.r_hat == pytest.approx(r_hat)
    assert not stuck.converged
