"""A damaged file, a full disk or an old console gives no traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import lgnjax

SWEEP = {"experiment": "transmission", "duration_s": 1, "cases": {"τ 網": {}}}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    lgnjax.run(SWEEP, path := tmp_path_factory.mktemp("result") / "out.h5")
    return path


def python(*arguments, stdout=subprocess.PIPE, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=-1, env=os.environ | environment)


def test_damage_to_a_results_structure_is_named(cli, result):
    whole = result.read_bytes()
    intact, n_refused = cli("show", result).stdout, 0
    for mark in (b"OHDR", b"FRHP", b"BTLF", b'{"experiment"'):
        for place in {whole.index(mark) + 9, whole.rindex(mark) + 9}:
            Path("bad.h5").write_bytes(whole[:place] + b"\xf7" + whole[place + 1 :])
            status, shown, said = cli("show", "bad.h5")
            assert shown == intact or (status, "is damaged" in said) == (2, True)
            n_refused += status == 2
    assert n_refused >= 4


def test_a_console_that_lacks_a_letter_gets_its_code(result):
    done = python("-m", "lgnjax", "show", result, "--csv", PYTHONIOENCODING="cp1252")
    assert rb"\u03c4 \u7db2" in done.stdout


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a file that is always full")
def test_a_full_disk_under_the_printed_output():
    with Path("/dev/full").open("w") as full:
        done = python("-m", "lgnjax", "list", stdout=full)
    assert (done.returncode, done.stderr.count(b"\n"), b"no room" in done.stderr) == (2, 1, True)


def test_a_damaged_compile_cache_heals(tmp_path):
    script = """
from lgnjax.cli.app import app, main
@app.command()
def compiling():
    import jax
    print(jax.jit(lambda x: x + 1)(1))
main(["compiling"])
"""
    python("-c", script, JAX_COMPILATION_CACHE_DIR=str(tmp_path))
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(b"damaged")
    done = python("-c", script, JAX_COMPILATION_CACHE_DIR=str(tmp_path))
    assert (done.stdout.strip(), done.stderr) == (b"2", b"")
    assert entry.stat().st_size > 100


def test_a_result_is_not_taken_for_a_recording(cli, result):
    assert "Use lgnjax show" in cli("analyze", "bursts", result).stderr
