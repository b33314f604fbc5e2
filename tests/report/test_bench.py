from lgnjax.report.bench import bench_figure


def test_each_kernel_has_a_curve_in_millions_and_each_model_a_bar(panels):
    def row(kernel, size, millions):
        speed = {"neuron_steps_per_s": 1e6 * millions}
        speed["neuron_steps_per_s_range"] = [1e6 * (millions - 1), 1e6 * (millions + 2)]
        return {"kernel": kernel, "batch_size": size, **speed}

    batches = [row("scan", 1, 3), row("fused", 1, 20), row("scan", 64, 9), row("fused", 64, 70)]
    model = {"batches": batches, "gradient": {"step_s": 0.25, "cells": 8, "steps": 1000}}
    speed, gradient = panels(bench_figure({"device": "cpu", "models": {"eif": model}}))
    speed.has_curve([1, 64], [3, 9], bounds=([2, 8], [5, 11]), label="eif, scan")
    speed.has_curve([1, 64], [20, 70], bounds=([19, 69], [22, 72]), label="eif, fused")
    assert [bar.get_width() for bar in gradient.axes.patches] == [0.25]
