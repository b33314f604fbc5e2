import warnings

from lgnjax.errors import collected_warnings, warn


def test_warnings_are_collected_once_each_even_if_hidden():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warn("before")
        with collected_warnings() as outer:
            warn("one")
            with collected_warnings() as inner:
                warn("two")
                warn("two")
        warn("after")
    assert (outer, inner) == (["one", "two"], ["two"])
