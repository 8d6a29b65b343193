from datetime import date, datetime

import pandas as pd
import pytest

from wss.case import Case, CaseError


def make(periods, **tables):
    """The demand is each period's days, if the periods tell them."""
    return Case(
        sources=[{"id": "well"}],
        pipes=[{"id": "main", "from": "well", "to": "town"}],
        periods=pd.DataFrame(periods),
        **{"zones": [{"id": "town", "demand (MCM/d)": 1}]} | tables,
    )


def days(case):
    assert (case.replace().values("zones", "demand") == case.values("zones", "demand")).all()
    return case.values("zones", "demand")[:, 0].tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y"),
        *("%d %B %Y", "%B %d, %Y", "%A, %B %d, %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%y 12:00 AM"),
        *("%Y年%m月%d日", "%dth of %b %Y"),
    ],
)
def test_dates_as_they_are_written(form):
    starts = (date(2030, 1, 11), date(2030, 1, 18), date(2030, 1, 25))
    case = make({"Date": [start.strftime(form) for start in starts]})
    assert case.dates == starts
    assert case.periods[0] == (2030, "2030-01-11")
    assert days(case) == [7, 7, 7]
    assert any("two digits" in warning for warning in case.warnings) == ("%y" in form)


@pytest.mark.parametrize(
    "periods",
    [
        {"date": ["2031-12", "2032-01", "2032-02"]},
        {"date": ["12/2031", "1/2032", "2/2032"]},
        {"date": ["2031-12-31", "2032-01-31", "2032-02-29"]},
        {"date (dd/mm/yyyy)": ["01/12/2031", "01/01/2032", "01/02/2032"]},
        {"date": pd.date_range("2031-12-01", periods=3, freq="MS")},
        {"date": pd.period_range("2031-12", periods=3, freq="M")},
        {"month": ["Dec-31", "Jan-32", "Feb-32"]},
        {"year": [2031, 2032, 2032], "month": [12, 1, 2]},
        {"year": [2031, 2032, 2032], "month": [12, 1, 2], "day": 1},
        {"year": [2031, 2032, 2032], "season": ["Dez", "janvier", "Feb."]},
        {"year": [2031, 2032, 2032], "season": "winter", "month": [12, 1, 2]},
        {"water year": "2031/32", "month": ["December", "January", "February"]},
    ],
)
def test_months(periods):
    case = make(periods)
    assert case.dates == (date(2031, 12, 1), date(2032, 1, 1), date(2032, 2, 1))
    assert days(case) == [31, 31, 29]
    assert case.replace(periods=case.table("periods")) == case


@pytest.mark.parametrize(
    ("years", "lengths"),
    [
        ([2031, 2032], [365, 366]),
        (["2031/32", "2032-2033"], [366, 365]),
        (["FY2031", "FY 2032"], [365, 366]),
    ],
)
def test_years_alone(years, lengths):
    case = make({"year": years})
    assert (case.periods, case.dates) == (((2031, "1"), (2032, "1")), None)
    assert days(case) == lengths


def test_hours_and_numbered_seasons():
    case = make({"date": ["2030-01-01 00:00", "2030-01-01 06:00"]})
    assert (case.dates[1], days(case)) == (datetime(2030, 1, 1, 6), [0.25, 0.25])
    assert make({"year": 2030, "season": [1, 2], "days": 180}).dates is None


def test_the_order_of_day_and_month_is_asked_for():
    periods = {"date": ["01/02/2030", "01/03/2030"]}
    with pytest.raises(CaseError, match=r"1 February or 2 January.*date_order") as error:
        make(periods)
    assert len(error.value.problems) == 1
    assert days(make(periods, settings={"date_order": "day first"})) == [28, 31]
    assert days(make(periods, settings={"date_order": "MM/DD/YYYY"})) == [1, 1]


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ({"date": ["2030-02-28", "2030-02-30"]}, "not a date"),
        ({"date": ["2030-02-28", 47543]}, "count of days"),
        ({"date": ["13/01/2030", "01/14/2030"]}, "others the month"),
        ({"date": ["2030-02-02", "2030-02-01"]}, "out of order"),
        ({"date": ["2030-02-02", "2030-02-02"]}, "repeats"),
        ({"date": ["2030-02-02", None], "note": "x"}, "required"),
        ({"date": ["2030-02-02"], "year": [2040]}, "row's year"),
        ({"year": ["2030/32"]}, "2030/31"),
        ({"year": [2030, 2030]}, "add a column season"),
        ({"year": [2030, 2031], "season": ["wet", None]}, "required"),
        ({"year": [2030], "seasn": ["wet"]}, 'mean "season"'),
    ],
)
def test_mistakes(periods, words):
    with pytest.raises(CaseError) as error:
        make(periods, zones=[{"id": "town", "demand": 1}])
    (problem,) = error.value.problems
    assert words in problem.mend


def test_a_gap_in_a_record_is_pointed_out():
    (warning,) = make({"date": pd.date_range("2030-01-01", periods=12).delete(4)}).warnings
    assert "row 4" in warning


@pytest.mark.parametrize("when", [{"date": "1 Feb 2030"}, {"year": 2030, "month": 2}])
def test_a_scenario_spells_its_periods_in_its_own_way(when):
    rows = [{"scenario": "hot", "town.demand": 9} | when]
    case = make({"year": 2030, "month": ["Jan", "Feb"]}, scenarios=rows)
    assert days(case.scenario("hot")) == [31, 9]
    assert case.replace() == case


def test_a_dated_scenario_needs_its_name():
    with pytest.raises(CaseError, match="column scenario: this column is missing"):
        make({"date": ["2030-01", "2030-02"]}, scenarios=[{"date": "2030-01", "town.demand": 9}])


def test_a_daily_record_of_a_century():
    case = make({"date": pd.date_range("1925-01-01", "2024-12-31").strftime("%Y-%m-%d")})
    assert case.values("zones", "demand").sum() == len(case.dates) == 36_525
