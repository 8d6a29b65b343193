import numpy as np
import pytest

from wss.case import Case, CaseError

PIPE = {"id": "main", "from": "well", "to": "town"}
MONTHS = [{"year": 2032, "month": month} for month in ("Jan", "Feb")]


def make(source=None, zone=None, pipe=None, **tables):
    return Case(
        sources=[{"id": "well"} | (source or {})],
        zones=[{"id": "town"} | (zone or {"demand": 4})],
        pipes=[PIPE | (pipe or {})],
        **tables,
    )


def mend(**tables):
    with pytest.raises(CaseError) as error:
        make(**tables)
    (problem,) = error.value.problems
    return problem.mend


@pytest.mark.parametrize(
    ("units", "mcm"),
    [
        ("m3|m³|m^3|cubic metres|kL|M3", 1e-6),
        ("Mm3|Mm³|hm3|GL|million m3|10^6 m3|10⁶ m³|Mio. m³|MCM/period", 1),
        ("ML|Ml|megalitres|megaliters|1000 m3|thousand m³|million litres", 1e-3),
        ("AF|acre-feet|ac-ft|acre ft", 1233.48183754752e-6),
        ("TAF|KAF|thousand acre-feet|1,000 AF", 1.23348183754752),
        ("MG|Mgal|million gallons", 3785.411784e-6),
        ("ML/d|Ml/day|MLD|ML per day|ML d-1", 0.01),
        ("m3/s|cumecs|m³ s⁻¹|m3/sec", 0.864),
        ("L/s|l/s|lps", 0.000864),
        ("cfs|ft3/s|cusecs", 0.864 * 0.028316846592),
        ("mgd|MGD|Mgal/d", 3785.411784e-5),
        ("m3/h", 240e-6),
    ],
)
def test_volumes_and_rates(units, mcm):
    for unit in units.split("|"):
        case = make(zone={f"Demand ({unit})": 1}, periods=[{"year": 1, "days": 10}])
        assert case.values("zones", "demand")[0, 0] == pytest.approx(mcm, rel=1e-12), unit


@pytest.mark.parametrize(
    ("header", "cell", "value"),
    [
        ("salinity (µg/L)", 500, 0.5),
        ("salinity [ug/l]", 500, 0.5),
        ("salinity (g/L)", "1.5", 1500),
        ("salinity （g/L）", 2, 2000),
        ("salinity (ppm)", 7, 7),
        ("unit_cost ($/ML)", 500, 0.5),
        ("unit_cost (c/m3)", 50, 0.5),
        ("unit_cost (US$/AF)", "$1233.48183754752", 1),
        ("running_cost (k$)", 250, 0.25),
        ("flow_max (ML)", "12 ML", 0.012),
    ],
)
def test_other_units(header, cell, value):
    case = make(source={header: cell})
    assert case.values("sources", header.split()[0])[0, 0] == pytest.approx(value, rel=1e-12)
    assert case.money_unit == "M$"


@pytest.mark.parametrize("cell", [2, "2", "2%"])
def test_a_header_in_percent(cell):
    assert make(pipe={"loss (%)": cell}).values("pipes", "loss")[0, 0] == 0.02


def test_a_case_in_its_own_units():
    aquifer = {"id": "aq", "storativity_area (ML/ft)": 0.3048, "level_initial (ft)": 10}
    case = make(
        source={"unit_cost (£/m3)": 0.5},
        zone={"demand (GL)": 4, "shortage_cost": "£900"},
        aquifers=[aquifer],
        settings={"volume_unit": "megalitres", "money_unit": "£"},
    )
    assert (case.volume_unit, case.money_unit, case.price_unit) == ("ML", "£", "£/ML")
    assert (case.unit("aquifers", "levy_slope"), case.unit("pipes", "loss")) == (
        "£/ML/m",
        "fraction",
    )
    assert case.values("sources", "unit_cost")[0, 0] == 500
    assert case.values("zones", "demand")[0, 0] == 4000
    assert case.values("zones", "shortage_cost")[0, 0] == 900
    assert case.values("aquifers", "storativity_area")[0, 0] == pytest.approx(1)
    assert case.values("aquifers", "level_initial")[0, 0] == pytest.approx(3.048)
    assert (case.format, case.warnings) == (2, ())


def test_costs_in_millions_a_megalitre_are_pointed_out():
    (warning,) = make(source={"unit_cost": 500}, settings={"volume_unit": "ML"}).warnings
    assert "M$/ML" in warning


@pytest.mark.parametrize(
    "source", [{"unit_cost (€/m3)": 0.5}, {"unit_cost (€/ML)": 500}, {"unit_cost": "0,50 €"}]
)
def test_a_named_currency_becomes_the_cases(source):
    case = make(source=source, pipe={"unit_cost (EUR/m3)": 0.1})
    assert (case.money_unit, case.price_unit) == ("M€", "€/m³")
    assert case.values("sources", "unit_cost")[0, 0] == 0.5
    assert case.replace() == case


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"source": {"unit_cost (€/m3)": 1}, "pipe": {"unit_cost ($/m3)": 1}}, "one currency"),
        ({"source": {"unit_cost (€/m3)": 1}, "pipe": {"unit_cost": "$1"}}, "one currency"),
        ({"source": {"unit_cost (USD/m3)": 1}, "settings": {"money_unit": "AUD"}}, "one currency"),
        ({"zone": {"demand (barrels)": 1}}, '"barrels" is not a known unit'),
        ({"zone": {"demand (mg/L)": 1}}, '"mg/L" is not a known unit'),
        ({"zone": {"demand (gal)": 1}}, "US gal or imp gal"),
        ({"source": {"salinity (dS/m)": 1}}, '"dS/m"'),
        ({"source": {"salinity (ppt)": 1}}, "two meanings"),
        ({"source": {"total_max (ML/d)": 1}}, "not an amount per period"),
        ({"zone": {"demand (ML/d)": 1}}, "column days"),
        (
            {"zone": {"demand (ML/d)": 1}, "periods": [MONTHS[0], {"year": 2032, "month": 7}]},
            "days",
        ),
        ({"settings": {"volume_unit": "ML/d"}}, "per period"),
        ({"settings": {"volume_unit": "buckets"}}, "not a known unit"),
        ({"pipe": {"flow_min": 0.03, "flow_max (ML/d)": 1}, "periods": MONTHS}, "(0.029)"),
    ],
)
def test_units_that_are_refused(tables, words):
    assert words in mend(**tables)


def test_a_rate_follows_the_periods():
    rows = [{"scenario": "hot", "year": 2032, "month": 2, "town.demand (ML/d)": 200}]
    case = make(zone={"demand (ML/d)": 100}, periods=MONTHS, scenarios=rows)

    def demand(case):
        return case.values("zones", "demand")[:, 0].tolist()

    assert demand(case) == pytest.approx([3.1, 2.9])
    assert demand(case.scenario("hot")) == pytest.approx([3.1, 5.8])
    assert demand(case.with_values({"town.demand": 2})) == [2, 2]
    longer = case.replace(periods=[{"year": 2031}, {"year": 2032}], scenarios=None)
    assert demand(longer) == pytest.approx([36.5, 36.6])
    assert case.replace(zones=case.table("zones")) == case
    with pytest.raises(CaseError, match="convert the values to MCM"):
        case.with_values({"town.demand (ML)": 2})


def test_a_years_amount_is_shared_by_its_periods():
    case = make(zone={"demand (MCM/yr)": 366}, periods=[{"date": "2032-01"}, {"date": "2032-07"}])
    assert np.allclose(case.values("zones", "demand")[:, 0], [182, 184])
