"""A slip in a definition gets its line, its cause and a remedy that works."""

import re

import numpy as np
import pytest

from lgnjax import InputError, dry_run


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("duration_s = 6,5", "decimal point"),
        ("grid.model.v_epsp = [.5, 0.7]", "digit on both sides"),
        ("duration_s = 5.", "digit on both sides"),
        ("grid.model.v_epsp = 0.5:0.2:0.9", "Write a range"),
        ("grid.model.v_epsp = np.linspace(0, 1, 3)", "Write a range"),
        ("grid.model.v_epsp = [0.5 0.7]", "with commas"),
        ("grid.model.v_epsp = (0.5, 0.7)", "square brackets"),
        ("grid.model.v_epsp = [0.5, 0.7", "not closed"),
        ("grid.model.v_epsp = {start=1, stop=2, num=3, log=True}", "lower case"),
        ("grid.model.v_epsp = {start=1, stop=2, step=0.5}", "takes num"),
        ("model.name = summation", "in .quotes"),
        ("model.name = “summation”", "straight quotes"),
        ('model.name = "summation', "not closed"),
        ('model.tau_epsp_ms = "6.5"', "without quotes"),
        ("model.tau_epsp_ms = 6.5 ms", "number alone"),
        ("model.tau_epsp = 6.5", "Did you mean 'model.tau_epsp_ms'"),
        ("trials: 4", "with ="),
        ("trials = 4;", "semicolon"),
        ("trials = 4 % a few", "comment"),
        ("trials = 2**10", "arithmetic"),
        ('experiment = "information"', "twice"),
        (r'input.file = "data\new\train.csv"', "forward slashes"),
        (r'input.file = "C:\Users\train.csv"', "forward slashes"),
        ("[Model]", r"Did you mean \[model\]"),
        ("[grids]", r"Did you mean \[grid\]"),
        pytest.param("trials = " + "[" * 5000, "too deeply", id="deep"),
    ],
)
def test_the_line_and_the_cause(tmp_path, line, cause):
    (path := tmp_path / "a.toml").write_text(
        f'experiment = "transmission"\n{line}\nseed = 1\n', "utf-8"
    )
    with pytest.raises(InputError, match=cause) as caught:
        dry_run(path)
    assert re.search(f"line 2.*`{re.escape(line[:50])}", str(caught.value))


def test_a_readers_advice_names_the_key_and_works(tmp_path):
    np.savetxt(tmp_path / "ms.txt", np.arange(1, 101) * 33.3)
    text = 'experiment = "transmission"\ninput.file = "ms.txt"\n'
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        dry_run(path)
    assert "--" not in str(caught.value)
    path.write_text(text + re.search(r"set (input\S+)", str(caught.value))[1])
    assert dry_run(path)["steps"] < 40_000
