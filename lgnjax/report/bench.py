"""A device's benchmark, as text and as a figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lgnjax.report.legend import add_legend
from lgnjax.report.style import log_axis, new_figure, series_colours
from lgnjax.report.text import columns


def bench_text(result: dict[str, Any]) -> str:
    speeds = [("model", "kernel", "batch", "million neuron-steps/s", "range", "compile_s")]
    gradients = [("model", "cells × steps", "gradient_s", "compile_s")]
    for name, model in result["models"].items():
        for row in model["batches"]:
            low, high = np.divide(row["neuron_steps_per_s_range"], 1e6)
            speed, span = f"{row['neuron_steps_per_s'] / 1e6:,.0f}", f"{low:,.0f} to {high:,.0f}"
            speeds.append(
                (
                    name,
                    row["kernel"],
                    f"{row['batch_size']:,}",
                    speed,
                    span,
                    f"{row['compile_s']:.1f}",
                )
            )
        row = model["gradient"]
        size = f"{row['cells']} × {row['steps']:,}"
        gradients.append((name, size, f"{row['step_s']:.3f}", f"{row['compile_s']:.1f}"))
    peaks = {"process": result["peak_memory_mb"], "device": result["peak_device_memory_mb"]}
    memory = "".join(f"; {where} peak {mb:,.0f} MB" for where, mb in peaks.items() if mb)
    title = f"{result['device']}, JAX {result['jax_version']}{memory}"
    title += "\n" + ", ".join(f"{name} {x}" for name, x in result["versions"].items())
    return "\n\n".join([title, columns(speeds), columns(gradients), *_checks(result)])


def _checks(result: dict[str, Any]) -> list[str]:
    rows, errors = [("model", "kernel", "rate_hz", "on the CPU", "verdict")], []
    for name, model in result["models"].items():
        for row in model.get("checks", []):
            rates = ("–" if x is None else f"{x:.3f}" for x in (row["rate_hz"], row["cpu_rate_hz"]))
            rows.append((name, row["kernel"], *rates, row["verdict"]))  # type: ignore[arg-type]
            errors += [f"{name}, {row['kernel']}: {row['error']}"] if row["error"] else []
    return [columns(rows), *errors] if rows[1:] else []


def bench_figure(result: dict[str, Any]) -> Figure:
    models = result["models"]
    with new_figure(10, 3.5) as figure:
        speed, gradient = figure.subplots(1, 2, width_ratios=[3, 2])
        for (name, model), colour in zip(models.items(), series_colours(len(models)), strict=True):
            for kernel in dict.fromkeys(row["kernel"] for row in model["batches"]):
                sizes, rates, spans = (
                    np.array([row[key] for row in model["batches"] if row["kernel"] == kernel])
                    for key in ("batch_size", "neuron_steps_per_s", "neuron_steps_per_s_range")
                )
                errors, style = np.abs(spans.T - rates) / 1e6, "o-" if kernel == "fused" else "s--"
                label = f"{name}, {kernel}"
                speed.errorbar(sizes, rates / 1e6, errors, fmt=style, color=colour, label=label)
            gradient.barh(name, model["gradient"]["step_s"], color=colour)
        speed.set(
            title=result["device"], xlabel="cells per batch", ylabel="million neuron-steps per s"
        )
        if speed.has_data():  # a kernel that failed has no speeds
            log_axis(speed.xaxis)
            speed.xaxis.set_major_formatter("{x:,.0f}")
            if speed.dataLim.ymax > 100 * speed.dataLim.ymin:  # as on a GPU
                log_axis(speed.yaxis)
            else:
                speed.set_ylim(bottom=0)
        size = "{cells} cells × {steps:,} steps".format(**model["gradient"])
        gradient.set(title=f"One gradient, {size}", xlabel="time (s)")
        gradient.invert_yaxis()
        add_legend(figure, "range of the repeats")
        return figure
