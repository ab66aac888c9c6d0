"""From a river's daily discharge to a turbine design.

    python examples/river_turbine.py discharge.csv curve.csv --months 6 7 8

The record is any file that om.read_table reads, such as a USGS download, with dates and discharges. The curve has two
columns: discharge in m3/s and velocity in m/s. Without files, the script runs on a synthetic river.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

import optimod as om
from optimod_problems.turbine import Turbine

TO_CUBIC_METRES = {"ft3/s": 0.3048**3, "m3/s": 1.0}
SLOWEST, FASTEST = 0.8, 4.5  # m/s: the turbine's working range


def synthetic_river() -> tuple[pd.Series, pd.Series]:
    """Three years of independent days, high in summer, and a curve to match."""
    days = pd.date_range("2001-01-01", "2003-12-31")
    level = np.where(days.month.isin([6, 7, 8]), 1200.0, 600.0)
    discharge = pd.Series(level * np.random.default_rng(1).lognormal(0, 0.12, len(days)), days)
    return discharge, pd.Series([0.9, 1.5, 2.0, 2.6], [400, 900, 1400, 2200])


def read_river(record: str, curve: str, column: str | None, dayfirst: bool | None) -> tuple[pd.Series, pd.Series]:
    table = om.read_table(record, dayfirst=dayfirst)
    dates, numbers = table.select_dtypes(["datetime", "datetimetz"]), table.select_dtypes("number")
    if column:
        numbers = om.read_table(record, columns=column).select_dtypes("number")
    if dates.empty or numbers.shape[1] != 1:
        raise om.DataError(f"{record} needs dates and one column of numbers, or --column. It has {list(table)}.")
    points = om.read_table(curve).select_dtypes("number").dropna()
    if points.shape[1] != 2 or len(points) < 2 or points.iloc[:, 0].duplicated().any():
        raise om.DataError(f"{curve} needs two columns of numbers, with two or more rows of different discharges.")
    return numbers.iloc[:, 0].set_axis(dates.iloc[:, 0]), points.iloc[:, 1].set_axis(points.iloc[:, 0])


def to_velocity(discharge: pd.Series, curve: pd.Series) -> np.ndarray:
    """Straight lines between the curve's points, continued beyond its ends."""
    curve = curve.sort_index()
    lowest, highest = curve.index[0], curve.index[-1]
    if outside := ((discharge < lowest) | (discharge > highest)).sum():
        print(f"The curve covers {lowest:g} to {highest:g} m3/s and is extrapolated on {outside} days.")
    return make_interp_spline(curve.index, curve, k=1)(discharge)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("record", nargs="?", help="file of daily discharge")
    parser.add_argument("curve", nargs="?", help="file of velocity against discharge")
    parser.add_argument("--column", help="the record's discharge, if several columns hold numbers")
    parser.add_argument("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02 is 1 February")
    parser.add_argument("--unit", choices=TO_CUBIC_METRES, default="ft3/s", help="of the record (default: ft3/s)")
    parser.add_argument("--months", type=int, nargs="+", default=[6, 7, 8], help="the season (default: 6 7 8)")
    options = parser.parse_args()

    if options.record is None:
        print("No files given: this river is SYNTHETIC, not measured.")
        discharge, curve = synthetic_river()
    elif options.curve is None:
        parser.error("a record needs its discharge-velocity curve")
    else:
        print(f"Reading the discharge in {options.unit}.")
        discharge, curve = read_river(options.record, options.curve, options.column, options.dayfirst)
        discharge *= TO_CUBIC_METRES[options.unit]

    season = discharge[discharge.index.month.isin(options.months)]
    print(f"Months {options.months}: {len(season)} days, mean discharge {season.mean():.0f} m3/s.")
    with warnings.catch_warnings(action="ignore", category=om.OptimodWarning):  # They are printed with the fit.
        fitted = om.fit(to_velocity(season, curve), unit="m/s")
    print(fitted, end="\n\n")

    if idle := ((fitted.data < SLOWEST) | (fitted.data > FASTEST)).sum():
        print(f"The design leaves out {idle} days with a velocity outside {SLOWEST} to {FASTEST} m/s.")
    print(f"Designing for {'the surviving candidates' if fitted.candidates else 'the record itself'}.")
    velocity = fitted if fitted.candidates else om.Empirical(fitted.data)
    print(om.solve(Turbine(velocity=velocity.truncated(SLOWEST, FASTEST)), seed=1))


if __name__ == "__main__":
    try:
        main()
    except om.OptimodError as error:
        raise SystemExit(f"error: {error}") from None
