"""Kurauchi's diversion analysis: a detour's estimated share against the time that it saves.

Kurauchi, Iida and Aizawa, "Analyses on the effect of traffic information provision using dynamic
origin/destination estimation method", section 3. Its data are not public, so these are simulated.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import root_mean_square
from wardrop.output.charts import Chart
from wardrop.problems.ramp_od.problem import RampOD
from wardrop.studies.kurauchi.traffic import MINUTES, simulate_day, true_share
from wardrop.studies.study import Presentation

_ESTIMATOR = ["formulation", "freeze"]
_DEFAULT, _PAPER = ("weighted", "window"), ("published", "first")
_SHOWN = {"default": _DEFAULT, "paper": _PAPER}
_PERIOD = 15 // MINUTES
_BANDS = (-np.inf, -2, 0, 2, 4, 8, np.inf)
_BAND_NAMES = ("below -2", "-2 to 0", "0 to 2", "2 to 4", "4 to 8", "over 8")
_CLEAR_SAVING = 4
_NOTES = (
    "Shares are those of the detour among vehicles that have the choice, by quarter of an hour of "
    "entry. Each day's first and last quarter are left out, as counts cover them only in part.",
    "default is the formulation weighted with freeze window. paper is published with freeze first.",
    "The paper's shares are from the Hanshin Expressway. The simulated drivers' curve was chosen "
    "to be of that size, so agreement with the paper is no evidence; that with the truth is.",
    "rise is the mean share when the detour saves over 4 minutes, less that when it saves none.",
)


def runs(quick: bool) -> list[dict[str, Any]]:
    """Five days, as in the paper."""
    every = product(("weighted", "published"), ("window", "passed", "first"))
    days, estimators = (range(1), [_DEFAULT, _PAPER]) if quick else (range(5), [*every])
    return [
        {
            "day": day,
            "sign": sign,
            "formulation": formulation,
            "freeze": freeze,
            "intervals": 36 if quick else 72,
        }
        for day, sign, (formulation, freeze) in product(days, (True, False), estimators)
    ]


def task(day: int, sign: bool, formulation: str, freeze: str, intervals: int) -> pd.DataFrame:
    simulated = simulate_day(day, sign, intervals)
    result = RampOD(simulated.case).solve(
        formulation=formulation, method="active-set", freeze=freeze
    )
    choices = result.route_flows.dropna(subset="time_saved")
    flows = choices.assign(detour=choices["flow"] * choices["route"].str.contains("detour"))
    totals = flows.groupby(flows["interval"] // _PERIOD)[["detour", "flow"]].sum()
    drivers = simulated.drivers.assign(
        true_share=true_share(simulated.drivers["minutes_saved"].to_numpy(), sign)
    )
    periods = drivers.groupby(drivers.pop("interval").rename("period") // _PERIOD).mean()
    periods = periods.assign(
        share=totals["detour"] / totals["flow"],
        od_error=result.figures["rmse"] / result.figures["rmse_equal_splits"],
        certified=result.certified,
    )
    return periods.iloc[1:-1].reset_index()


def present(table: pd.DataFrame) -> Presentation:
    shown = {
        name: table[(table[_ESTIMATOR] == [*estimator]).all(axis=1)]
        for name, estimator in _SHOWN.items()
    }
    tables = {
        "published": _beside_the_paper(shown),
        "curve": _curve(shown),
        "freezing": _freezing(table),
    }
    charts = [
        Chart(
            "The detour's share against the time that it saves",
            "As the paper's figure 7: one point for each quarter of an hour of every day. The line "
            "is the curve that the simulated drivers follow.",
            partial(_draw_curves, shown),
        ),
        Chart(
            "One day",
            "As the paper's figures 5 and 6. The incident and the trips are the same in both.",
            partial(_draw_day, shown),
        ),
    ]
    return Presentation(tables, charts, _NOTES)


def _beside_the_paper(shown: dict[str, pd.DataFrame]) -> pd.DataFrame:
    def figures(rows: pd.DataFrame, column: str) -> list[str]:
        rows = rows[rows["sign"]]
        usual = rows.loc[rows["minutes_saved"] < 0, column]
        peaks = rows.groupby("day")[column].max()
        return [f"{shares.min():.2f} to {shares.max():.2f}" for shares in (usual, peaks)]

    return pd.DataFrame(
        {
            "share": ["while the main road is faster", "a day's highest, with the detour faster"],
            "published": ["0.1 to 0.3", "about 0.7"],
            "simulated": figures(shown["default"], "diverted"),
            **{name: figures(rows, "share") for name, rows in shown.items()},
        }
    )


def _curve(shown: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The spread is that between the quarters of an hour in a band."""
    columns: dict[str, pd.Series] = {}
    for name, rows in shown.items():
        band = pd.cut(rows["minutes_saved"], _BANDS, labels=_BAND_NAMES)
        bands = rows.groupby([rows["sign"], band], observed=True)
        columns |= {"periods": bands.size(), "truth": bands["true_share"].mean()}
        columns |= {name: bands["share"].mean(), f"{name}_sd": bands["share"].std()}
    curve = pd.DataFrame(columns).round(3).reset_index()
    return curve.sort_values(["sign", "minutes_saved"], ascending=[False, True])


def _freezing(table: pd.DataFrame) -> pd.DataFrame:
    """Means and standard deviations over the days."""

    def of_day(rows: pd.DataFrame) -> pd.Series:
        saves, loses = rows["minutes_saved"] > _CLEAR_SAVING, rows["minutes_saved"] < 0
        rise = rows[saves].mean(numeric_only=True) - rows[loses].mean(numeric_only=True)
        return pd.Series(
            {
                "true_rise": rise["diverted"],
                "rise": rise["share"],
                "share_rmse": root_mean_square(rows["share"] - rows["diverted"]),
                "od_rmse_over_equal": rows["od_error"].mean(),
            }
        )

    keys = ["sign", *_ESTIMATOR]
    measured = ["minutes_saved", "diverted", "share", "od_error"]
    days = (
        table.groupby([*keys, "day"], sort=False)[measured].apply(of_day).groupby(keys, sort=False)
    )
    freezing = days.mean()
    for name in ("rise", "share_rmse"):
        freezing.insert([*freezing].index(name) + 1, f"{name}_sd", days[name].std())
    return freezing.round(3).assign(certified=table.groupby(keys)["certified"].all()).reset_index()


def _panels(figure: Any) -> list[tuple[bool, Any]]:
    with_sign, without = figure.subplots(1, 2, sharey=True)
    with_sign.set(title="With the sign", ylabel="share of the detour", ylim=(0, 1))
    without.set_title("Without")
    return [(True, with_sign), (False, without)]


def _draw_curves(shown: dict[str, pd.DataFrame], figure: Any) -> None:
    for sign, axes in _panels(figure):
        for name, table in shown.items():
            rows = table[table["sign"] == sign]
            axes.scatter(rows["minutes_saved"], rows["share"], s=12, alpha=0.6, lw=0, label=name)
        saved = np.linspace(*axes.get_xlim())
        axes.plot(saved, true_share(saved, sign), color="black", linewidth=1, label="truth")
        axes.set_xlabel("minutes that the detour saves")
    axes.legend()


def _draw_day(shown: dict[str, pd.DataFrame], figure: Any) -> None:
    for sign, axes in _panels(figure):
        for name, table in shown.items():
            rows = table[(table["sign"] == sign) & (table["day"] == table["day"].min())]
            hours = (rows["period"] + 0.5) * _PERIOD * MINUTES / 60
            axes.plot(hours, rows["share"], marker=".", label=name)
        axes.plot(hours, rows["diverted"], color="black", linewidth=1, label="truth")
        faster, height = rows["minutes_saved"] > 0, axes.get_xaxis_transform()
        axes.fill_between(
            hours, 0, 1, where=faster, transform=height, color="0.92", label="detour faster"
        )
        axes.set_xlabel("hours")
    axes.legend()
