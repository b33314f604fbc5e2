import pytest

from lgnjax.data.once import made_once
from lgnjax.errors import LgnjaxWarning, warn


def test_a_cached_value_is_made_once_and_warns_at_each_call():
    made = []

    @made_once(1)
    def make(x):
        made.append(x)
        warn("doubtful")
        return 2 * x

    for _ in range(2):
        with pytest.warns(LgnjaxWarning, match="doubtful") as caught:
            assert make(3) == 6
        assert len(caught) == 1
    assert made == [3]
