import io
import subprocess
import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure

import wss
from wss import plots
from wss.plan import Improvement, Run, Stage
from wss.plots import style, text


def lake_plan(well="well", town="town", seasons=("wet", "dry")):
    """The well gives 6 and then 1. The lake takes 2 and gives them back; the town lacks 2 of 5."""
    case = wss.Case(
        aquifers=[
            {"id": well, "storativity_area": 2, "level_initial": 10, "salinity_initial": 100}
            | {"level_min": 3, "level_final_min": 5, "unit_cost": 0.5}
        ],
        reservoirs=[{"id": "lake", "volume_initial": 2, "volume_max": 9, "salinity_initial": 400}],
        zones=[{"id": town, "demand": 4, "shortage_cost": 3, "salinity_max": 260}],
        pipes=[
            {"id": "main", "from": well, "to": town},
            {"id": "fill", "from": well, "to": "lake"},
            {"id": "draw", "from": "lake", "to": town},
        ],
        periods=[{"year": 2030, "season": season} for season in seasons],
    )
    return wss.simulate(case.with_values({f"{town}.demand": [4, 5]}), [[4, 2, 0], [1, 0, 2]])


@pytest.fixture(scope="module")
def plan():
    plan = lake_plan()
    history = (
        Improvement(0.1, 10, "smbo", 8.0, 0.5),
        Improvement(0.2, 40, "smbo", 12.0, 0.0),
        Improvement(0.3, 70, "ipopt", 9.5, 0.0),
    )
    stages = Stage("smbo", 12.0, 0.0, 60, 0.2), Stage("ipopt", 9.5, 0.0, 40, 0.1)
    plan.run = Run("hybrid", 0, 6, 100, 0.3, "converged", "ipopt", stages, history)
    return plan


def bars(figure):
    """Each layer's (bottom, top) in each period."""
    return {
        layer.get_label(): [tuple(path.vertices[[0, 2], 1]) for path in layer.get_paths()]
        for layer in figure.axes[0].collections
        if not layer.get_label().startswith("_")
    }


def lines(figure):
    return [line.get_ydata().tolist() for line in figure.axes[0].lines]


def drawn_texts(figure):
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg")
    return [node.text for node in ElementTree.fromstring(buffer.getvalue()).findall(".//{*}text")]


def test_supply_mix_stacks_origins_and_puts_filling_below_zero(plan):
    assert bars(plots.supply_mix(plan)) == {
        "well": [(0, 6), (0, 1)],
        "lake (net release)": [(0, -2), (1, 3)],
    }


def test_shortage_and_costs_are_the_plans(plan):
    assert bars(plots.shortage(plan)) == {"town": [(0, 0), (0, 2)]}
    ax = plots.cost_breakdown(plan).axes[0]
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    widths = [bar.get_width() for bar in ax.patches]
    assert dict(zip(names, widths, strict=True)) == {"Water supply": 3.5, "Shortage": 6}


def test_states_start_at_their_initial_values_and_show_their_limits(plan):
    assert lines(plots.aquifer_levels(plan)) == [[10, 7, 6.5], [3, 3, 5, 5]]
    assert lines(plots.reservoir_volumes(plan)) == [[2, 4, 2], [0] * 4, [9] * 4]
    assert lines(plots.storage_salinity(plan, ids="lake")) == [pytest.approx([400, 250, 250])]
    assert lines(plots.zone_salinity(plan)) == [pytest.approx([100, 200]), [260] * 4]


def test_many_rows_keep_the_largest_or_tightest_and_lose_no_water():
    count = 12
    case = wss.Case(
        sources=[{"id": f"s{i}", "salinity": 100 + i} for i in range(count)],
        zones=[
            {"id": f"z{i}", "demand": i + 1, "salinity_max": 102 if i == 2 else 500}
            for i in range(count)
        ],
        pipes=[{"id": f"p{i}", "from": f"s{i}", "to": f"z{i}"} for i in range(count)],
    )
    plan = wss.simulate(case, [np.arange(count) + 1])
    layers = bars(plots.supply_mix(plan))
    assert (layers["s11"], layers["5 others"]) == ([(0, 12)], [(63, 78)])
    twice = case.replace(periods=[{"year": year, "season": "all"} for year in (1, 2)])
    plan = wss.simulate(twice, [np.arange(count) + 1] * 2)
    names = [entry.get_text() for entry in plots.zone_salinity(plan).axes[0].get_legend().texts]
    assert names == ["z2", "z9", "z10", "z11", "8 others", "Limit"]


def test_a_crowd_of_small_origins_is_summed_by_kind():
    case = wss.Case(
        sources=[{"id": f"s{i}", "salinity": 100} for i in range(40)],
        zones=[{"id": "town", "demand": 40}],
        pipes=[{"id": f"p{i}", "from": f"s{i}", "to": "town"} for i in range(40)],
    )
    assert bars(plots.supply_mix(wss.simulate(case, np.ones((1, 40))))) == {
        "All sources": [(0, 40)]
    }


def test_one_period_gets_a_bar_for_each_id_with_its_limits(plan):
    case = plan.case.replace(periods=[{"year": 2030, "season": "wet"}])
    once = wss.simulate(case, [[4, 2, 0]])
    ax = plots.storage_salinity(once).axes[0]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["well", "lake"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([100, 250])
    start, limits = plots.reservoir_volumes(once).axes[0].lines
    assert (start.get_xdata().tolist(), limits.get_xdata().tolist()) == ([2], [0, 9])


def test_dates_give_a_real_time_axis():
    plan = lake_plan(seasons=("Jan", "Apr"))
    ax = plots.reservoir_volumes(plan).axes[0]
    days = [str(moment.date()) for moment in num2date(ax.lines[0].get_xdata())]
    assert days == ["2030-01-01", "2030-04-01", "2030-06-30"]
    assert "Mar" in drawn_texts(plots.supply_mix(plan))


def test_network_widths_follow_flow_and_colours_follow_salinity(plan):
    wet, dry = (plots.network(plan, t).axes[0].collections[0] for t in (0, (2030, "dry")))
    main, fill, idle = wet.get_linewidths()
    assert main == pytest.approx(2 * fill)
    assert idle < min(dry.get_linewidths()[::2])
    assert dry.get_linewidths()[2] == pytest.approx(fill)
    assert (wet.get_colors()[0] == dry.get_colors()[0]).all()
    assert dry.get_colors()[2][:3].sum() > dry.get_colors()[0][:3].sum()


def test_convergence_marks_stages_and_hollows_infeasible_plans(plan):
    step, *marks = plots.convergence(plan).axes[0].lines
    assert step.get_xydata().tolist() == [[10, 8], [40, 12], [70, 9.5], [100, 9.5]]
    assert [mark.get_markerfacecolor() for mark in marks] == ["white", style.BLUE, style.ORANGE]


def test_convergence_of_an_infeasible_plan_shows_its_violation(plan):
    broken = wss.simulate(plan.case, [[4, 20, 0], [1, 0, 2]])
    broken.run = replace(plan.run, history=plan.run.history[:1])
    figure = plots.convergence(broken)
    assert (figure.axes[0].get_ylabel(), lines(figure)[0]) == ("Largest violation (%)", [50, 50])


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"rule_use"}))
def test_each_plot_draws_on_given_axes_with_units_and_leaves_the_figure_alone(plan, name):
    figure = Figure(figsize=(7, 4))
    ax, settings = figure.add_subplot(), dict.copy(mpl.rcParams)
    assert getattr(plots, name)(plan, ax=ax) is figure
    scale = ax.child_axes[0] if name == "network" else ax
    quantity = scale.get_ylabel() or scale.get_xlabel()
    assert any(unit in quantity for unit in ("(m)", "(MCM", "(mg/L)", "(M\\$)", "(%)"))
    assert figure.get_size_inches().tolist() == [7, 4]
    assert dict.copy(mpl.rcParams) == settings


@pytest.mark.parametrize("parse_math", [True, False])
def test_names_print_as_typed(parse_math):
    well, town, season = r"_$\oops^$ \$", "<b>&水 מים</b>", "$a$"
    plan = lake_plan(well, town, (season, "dry"))
    with mpl.rc_context({"text.parse_math": parse_math}):
        assert {well, town} <= set(drawn_texts(plots.network(plan)))
        assert {well, season} <= set(drawn_texts(plots.supply_mix(plan)))


def test_control_characters_are_spelled_out_and_long_names_keep_both_ends():
    assert style.label("a\x07\udcffb") == r"a\x07\udcffb"
    assert style.label("Northern valley well 17", 15) == "Northern …ll 17"


def test_a_script_with_no_font_draws_without_warnings():
    figure = plots.zone_salinity(lake_plan(town="水道 पानी \U0010fffd"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_letter_that_the_default_font_lacks_gets_another_font():
    # Matplotlib's own STIX fonts have this circled letter, and DejaVu Sans has not.
    ax = plots.zone_salinity(lake_plan(town="Ⓐ")).axes[0]
    assert len(ax.get_legend().texts[0].get_fontfamily()) == 2


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda plan: plots.network(plan, 2), ValueError, "position from 0 to 1"),
        (lambda plan: plots.network(plan, "wet"), ValueError, r"such as \(2030, 'wet'\)"),
        (lambda plan: plots.zone_salinity(plan, ids=["lake"]), ValueError, "case's zones"),
        (lambda plan: plots.convergence(lake_plan()), ValueError, "no record of a search"),
        (lambda plan: plots.supply_mix(plan.case), TypeError, "expected a Plan, not Case"),
    ],
)
def test_bad_arguments_are_named(plan, call, error, words):
    with pytest.raises(error, match=words):
        call(plan)


@pytest.mark.parametrize(
    ("value", "shown"),
    [(12345.6, "12,346"), (0.25, "0.25"), (-1.23456, "−1.235"), (100, "100"), (np.nan, "–")],
)
def test_numbers(value, shown):
    assert text.number(value) == shown


def test_small_numbers_keep_their_significant_digits():
    assert [text.money(cost) for cost in (2.5e-9, 0.000123456)] == ["2.5e−9", "0.000123"]
    assert text.column([1.23456e-4, 2e-5, -1e-20]) == ["0.0001235", "0.0000200", "0.0000000"]
    assert text.column([1.23456e-12, 1e-30, np.nan]) == ["1.235e−12", "0", "–"]


def test_plots_do_not_load_pyplot():
    script = """
import sys, wss, wss.plots
case = wss.Case(sources=[{"id": "a", "salinity": 1}], zones=[{"id": "b", "demand": 1}],
                pipes=[{"id": "p", "from": "a", "to": "b"}])
wss.plots.network(wss.simulate(case, [[1]]))._repr_png_()
print("matplotlib.pyplot" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
