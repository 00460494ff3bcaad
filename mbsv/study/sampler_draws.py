"""The sampler's draws, in the form that ArviZ reads."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mbsv.errors import InputError
from mbsv.explain.samples import SampleCall, sample_number
from mbsv.explain.wording import counted, noun
from mbsv.extras import require
from mbsv.pipeline import Stages
from mbsv.tables import NONE, Integers

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort

_BURN_IN_BATCHES, _DRAWS_PER_BATCH = 8, 8


def draws(
    analysis: "Analysis | Cohort", call: str, *, num_draws: int = 1000, sample: str | None = None
) -> Any:
    """Four chains on a call and on the variants that share its reads, as ArviZ holds draws.

    Its `posterior` has `present` by chain, draw and variant, whatever their support, and
    `num_adjacencies`. Its `sample_stats` has `lp`.
    """
    stages = SampleCall.of(analysis.stages, call, sample_number(analysis.stages, sample)).stages
    names = stages.calls.name.tolist()
    if call not in names or (subproblem := stages.calls.subproblem[names.index(call)]) == NONE:
        raise InputError(f"{call} is not sampled in this sample. Choose one that has it.")
    arviz = require("arviz", "Giving draws to ArviZ")
    tree = subproblem_draws(stages, int(subproblem), num_draws)
    # ArviZ 1 takes the tree itself.
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def subproblem_draws(stages: Stages, subproblem: int, num_draws: int = 1000) -> Any:
    xarray = require("xarray", "Giving draws to ArviZ")
    if num_draws < 1:
        raise InputError(f"num_draws is {num_draws}. Give a whole number above 0.")
    chains = stages.model.chains(subproblem, stages.settings.seed)
    chains.advance(_BURN_IN_BATCHES, chains.batch_length)
    spacing = max(1, chains.batch_length // _DRAWS_PER_BATCH)
    steps = [(chains.advance(1, spacing), chains.draw()) for _ in range(num_draws)]
    calls = calls_of(chains.adjacencies, stages)
    variants = [
        call or f"{unreported(each, stages)} #{each}"
        for call, each in zip(calls, chains.adjacencies.tolist(), strict=True)
    ]
    present = np.stack([each for _, each in steps], axis=1).astype(np.int8)
    axes = ("chain", "draw")
    places = {"chain": np.arange(len(present)), "draw": np.arange(num_draws)}
    posterior = {
        "present": ((*axes, "variant"), present),
        "num_adjacencies": (axes, present.sum(axis=2)),
    }
    stats = {"lp": (axes, np.hstack([batch.log_posterior for batch, _ in steps]))}
    return xarray.DataTree.from_dict(
        {
            "posterior": xarray.Dataset(posterior, places | {"variant": variants}),
            "sample_stats": xarray.Dataset(stats, places),
        }
    )


def netcdf_of(tree: Any) -> bytes:
    """What `arviz.from_netcdf` reads."""
    for module in ("h5py", "h5netcdf"):
        require(module, "Writing draws")
    with tempfile.TemporaryDirectory() as folder:
        tree.to_netcdf(path := Path(folder, "draws.nc"), engine="h5netcdf")
        return path.read_bytes()


def unreported(adjacency: int, stages: Stages) -> str:
    """What stands for an adjacency that has no call to name it."""
    if stages.settings.model == "paper":
        return f"node of {counted(int(stages.diagram.nodes.signatures.lengths[adjacency]), 'pair')}"
    return noun(stages.candidates.alleles.take(slice(adjacency, adjacency + 1)))


def calls_of(adjacencies: Integers, stages: Stages) -> list[str]:
    """The ID of each adjacency's call, or nothing."""
    calls = stages.calls
    source = calls.allele.node if stages.settings.model == "paper" else calls.candidate
    rows = np.flatnonzero(np.isin(source, adjacencies))
    names = dict(zip(source[rows].tolist(), calls.name.take(rows).tolist(), strict=True))
    return [names.get(adjacency, "") for adjacency in adjacencies.tolist()]
