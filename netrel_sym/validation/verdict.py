"""From the tests of several cases to one verdict, with a stated chance of a false alarm."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from netrel_sym.results import Facts, Result, warn
from netrel_sym.validation.statistics import Assessment, holm

BLUNT = 0.1
"""A case that could not have shown a relative bias of this size proves nothing."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`.

    Attributes
    ----------
    verdict
        "pass", "fail", or "inconclusive" when no case had the power to tell.
    method, runs, samples, seed
        The estimator's name, and the settings that repeat the trial.
    false_alarm
        A correct estimator fails with a chance of at most about this, over all the tests together.
    cases, checks, rarity
        Tables of the figures of each case, of every test, and of the errors as failures grow rare.
    warnings
        The text of each warning that was issued.
    """

    method: str
    verdict: str
    false_alarm: float
    runs: int
    samples: int
    seed: int
    warnings: tuple[str, ...]
    cases: pd.DataFrame
    rarity: pd.DataFrame
    checks: pd.DataFrame
    exact = False
    _inexact = "estimated"
    _keys = "passed method verdict false_alarm runs samples seed cases rarity checks"

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

    @property
    def faults(self) -> pd.DataFrame:
        """The rows of `checks` that convict, the clearest first."""
        return self.checks[self.checks["convicts"]].sort_values("p_value", kind="stable")

    def __repr__(self) -> str:
        return (
            f"<Validation of {self.method}: {self.verdict}, {len(self.faults)} of {len(self.checks)} checks convict, "
            f"false-alarm rate {self.false_alarm:g}>"
        )

    def _facts(self) -> Facts:
        facts = [
            ("Method", self.method),
            ("Verdict", f"{self.verdict}, at a false-alarm rate of {self.false_alarm:g}"),
        ]
        return facts + [("Fault", finding) for finding in self.faults["finding"].head(5)]

    def _table(self) -> pd.DataFrame:
        return self.cases


def judge(
    cases: Mapping[str, Assessment],
    *,
    method: str,
    false_alarm: float,
    runs: int,
    samples: int,
    seed: int,
    rarity: Iterable[Mapping[str, float]] = (),
    notes: Iterable[str] = (),
) -> Validation:
    """Share `false_alarm` equally among the kinds of check, and correct within each kind by Holm's method.

    Sharing by kind keeps the few tests of the value sharp, however many entries the gradient has.
    """
    checks = pd.DataFrame(
        [{"case": name, **check._asdict()} for name, case in cases.items() for check in case.checks]
    )
    kinds = checks.groupby("check")["p_value"]
    checks.insert(4, "adjusted_p_value", (kinds.transform(holm) * kinds.ngroups).clip(upper=1))
    checks.insert(5, "convicts", checks["adjusted_p_value"] <= false_alarm)
    table = pd.DataFrame([{"case": name, **case.figures} for name, case in cases.items()])
    messages, verdict = list(notes), "fail" if checks["convicts"].any() else "pass"
    if verdict == "pass" and not (table["detectable_bias"] <= BLUNT).any():
        verdict = "inconclusive"
        messages.append(
            f"no case could have shown a bias of {BLUNT:.0%}, because the runs were too noisy or warned too "
            "often; take more samples or more runs, or a case in which failure is less rare"
        )
    return Validation(
        method,
        verdict,
        false_alarm,
        runs,
        samples,
        seed,
        warn(messages, 3),
        table,
        pd.DataFrame(list(rarity)),
        checks,
    )
