from lgnjax import plot

SMALL = {"trials": 128, "dt_ms": 0.5}


def test_each_column_shows_its_own_sequence(small_sweep, panels):
    grid = {"grid.model.v_rest_mv": [-67.0, -60.0, -50.0]}
    result = small_sweep("detection", SMALL | grid)
    parts = plot(result).subfigs
    for sequence, top, bottom in zip(result.sequence.values, parts[:3], parts[3:], strict=True):
        column = result.sel(sequence=sequence)
        light, *examples = panels(top)
        assert light.title.startswith(f"{sequence.capitalize()} sequence")
        for name in ("stimulus", "stimulus_without_noise"):
            light.has_curve(column.time_ms, column[name].sel(case="ifb", v_rest_mv=-67))
        for level, case in enumerate(("ifb", "if")):
            line = column.sel(case=case)
            areas = line.v_rest_mv, line.roc_area, line.roc_area_sd
            label = {"ifb": "IFB (with bursts)", "if": "IF (without bursts)"}[case]
            colour = panels(bottom)("ROC area").has_curve(*areas, label=label).get_color()
            for v_mv, (voltage, counts, roc) in ((-67, examples[:3]), (-50, examples[3:])):
                point = line.sel(v_rest_mv=v_mv)
                assert voltage.title == f"resting potential = −{-v_mv} mV"
                voltage.has_curve(point.time_ms, point.voltage_mv, colour=colour)
                assert voltage.ticks_at(level) == point.time_ms[point.spikes > 0].values.tolist()
                counts.has_curve(point["count"], point.s1_probability, colour=colour, style="-")
                counts.has_curve(point["count"], point.s0_probability, colour=colour, style=":")
                roc.has_curve(point.false_alarm_rate, point.hit_rate, colour=colour)
                area = roc.axes.texts[level]
                assert area.get_text() == f"area {point.roc_area.item():.2f}"
                assert area.get_color() == colour


def test_a_sweep_of_gains_is_also_drawn_against_the_rate(small_sweep, panels):
    gains = [12.0, 6.0, 24.0]
    result = small_sweep("detection-gain", SMALL | {"grid.gain_ua_cm2": gains})
    panel = panels(plot(result))("against firing rate")
    for case in ("ifb", "if"):
        line = result.sel(case=case, gain_ua_cm2=sorted(gains))
        panel.has_curve(line.rate_hz.where(line.rate_hz > 0), line.roc_area, line.roc_area_sd)
