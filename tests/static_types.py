"""What a type checker sees of the public API. mypy checks this file, and nothing runs it.

Each ``type: ignore`` marks a mistake that mypy must find: an ignore that is not needed is an error.
"""

# mypy: warn-unused-ignores

from typing import assert_type

import xarray as xr

import lgnjax


def results_have_their_types() -> None:
    pair = assert_type(lgnjax.read_recording("pair.mat"), lgnjax.Recording)
    pre = assert_type(pair.train("retina"), lgnjax.SpikeTrain)
    assert_type(lgnjax.analyze_relay(pre, pre), lgnjax.RelayAnalysis)
    assert_type(lgnjax.fit_pair(pre, pre), lgnjax.Fit)
    assert_type(lgnjax.simulate(lgnjax.Adaptive(v_epsp=0.5), pre), lgnjax.Simulation)
    assert_type(lgnjax.run("information"), xr.Dataset)
    assert_type(lgnjax.list_sweeps(), dict[str, str])
    assert_type(lgnjax.__version__, str)


def mistakes_are_found(train: lgnjax.SpikeTrain) -> None:
    lgnjax.fit_piar(1, nonsense=2)  # type: ignore[attr-defined]
    lgnjax.fit_pair(train, train, nonsense=2)  # type: ignore[call-arg]
    lgnjax.fit_pair(train, train, folds="ten")  # type: ignore[arg-type]
    lgnjax.Summation(v_epps=0.5)  # type: ignore[call-arg]
    lgnjax.Summation(v_epsp="large")  # type: ignore[arg-type]
    print(lgnjax.analyze_relay(train, train).eficacy)  # type: ignore[attr-defined]
