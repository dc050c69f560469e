"""A bounded number keeps its ends in order, and is written so that the bounds still hold."""

import math
import pickle

import numpy as np

from netrel_sym.report import page
from netrel_sym.report.listings import numbers
from netrel_sym.results.bounds import BEST, LOWER, UPPER
from netrel_sym.results.interval import Interval, intervals, nines_text
from netrel_sym.results.words import number_text


def test_a_row_of_an_array_or_of_a_table_is_an_interval():
    row = np.array(Interval.of(2, (1, 4)))
    assert (row[LOWER], row[BEST], row[UPPER]) == (1, 2, 4)
    table = {
        "q": np.array([2.0]),
        "q_lower": np.array([1.0]),
        "q_upper": np.array([4.0]),
        "r": np.array([3.0]),
    }
    assert intervals(table, "q") == [Interval(1, 2, 4)] and intervals(table, "r") == [Interval.point(3)]


def test_arithmetic_keeps_the_ends_in_order():
    assert Interval(1, 2, 4).falling(lambda x: 1 / x) == (0.25, 0.5, 1)
    assert Interval(1, 2, 4).over(Interval(2, 4, 8)) == (0.125, 0.5, 2)
    assert Interval(1, 2, 4).over(Interval(0, 4, 8), 1) == (0.125, 0.5, 1)
    assert math.isnan(Interval.point(1).over(Interval.point(0)).value)


def test_text_is_rounded_outwards():
    assert Interval.between(0.1239, 0.1261).text(number_text) == "0.123 to 0.127"
    assert Interval.between(0.12391, 0.12392).digits_text(3) == "0.123 to 0.124"
    assert nines_text(Interval.between(1e-5, 1e-3)) == "3.00 to 5.00"


def test_only_a_range_goes_without_its_bar_whatever_the_text_says():
    column = numbers("Flow", [Interval.point(4), Interval(1, 2, 3)], lambda x, _: f"{x} to town", bars=True)
    assert page._bars(column) == [100, 0]


def test_a_released_range_opens_as_an_interval():
    found = pickle.loads(b"\x80\x02cnetrel_sym.report.words\nRange\nK\x02K\x01K\x04\x87\x81.")
    assert type(found) is Interval and found == Interval(lower=1, value=2, upper=4)
