"""What `bursting` carries from one step to the next."""

from typing import NamedTuple

from jax import Array

from lgnjax.models import delay


class Traces(NamedTuple):
    """Sums over past spikes, each in units of one spike's effect."""

    epsp: Array  # with `rise`, the alpha functions, as in `adaptive`
    rise: Array
    fast: Array
    inhibition: Array
    excitability: Array
    ahp: Array
    other_inputs: Array


class TState(NamedTuple):
    silence_ms: Array  # since the last spike
    opened: Array  # B, as that spike left it


class State(NamedTuple):
    v: Array
    chance: Array  # that this step's input is relayed, in the next step
    expected: Array  # the same, to one who knows only the spikes that are old enough to act on V
    recent: Array  # the sum of `expected` over inputs that each came within 1 ms of the next
    hazard: Array  # of any other spike in the next step, per ms
    fired: Array
    waiting: Array  # input spikes that have yet to act
    depleted: Array
    late: Array
    inputs: Array
    since_input_ms: Array
    weights: tuple[Array, ...]  # of this step's input, in each state
    surplus: tuple[Array, ...]  # the relayed spikes less their chances, weighted for each state
    pending: tuple[Array, ...]  # the summed weights of the relayed spikes in `unfelt`
    traces: Traces
    t: TState
    felt_t: TState  # the same, for the spikes that are old enough to act on V
    unfelt: delay.Line  # 1 for a relayed spike, and 2 for another
