"""The phrases of a report that depend on what Q is: the chance of an outage, or an expected share lost."""

from __future__ import annotations

from typing import NamedTuple

from netrel_sym.report.loss import Loss


class Wording(NamedTuple):
    """The defaults are for a network whose service is either whole or lost."""

    average: str = ""  # whose downtime Q stands for, if it is a mean over demands
    criticality: str = "what would go"
    event: str = "an outage"
    birnbaum: str = "the chance that {part} decides whether the service is up"
    worse: str = "likelier an outage"
    reliability: str = "The availability R"
    unreliability: str = "an unreliability"
    improvement: str = "be down"  # in "another plan could ... up to 5% less"
    defeats: str = "cuts the service where no one member's failure does"
    outside_cause: str = "a shared duct or power supply"
    halving: str = "a part's own downtime"
    or_repaired: str = ", or was repaired twice as fast"  # after "if every link failed half as often"

    def whose(self, word: str = "") -> str:
        """The `average` after a space and a `word` such as "for"; or nothing, if there is none."""
        return self.average and " ".join(["", *word.split(), self.average])


CONNECTED = Wording()

ANY_FUNCTION = Wording(
    birnbaum="the share of the service that is lost, on average, by having {part} down and not up",
    worse="larger the expected loss",
    event="a loss of service",
    improvement="lose",
    outside_cause="a common-cause failure",
)
"""True whether a structure function returns a truth value or a share served."""


def by_demand(loss: Loss) -> Wording:
    """For a loss by site or by pair."""
    return Wording(
        average=loss.average,
        criticality="the part of the expected loss that would go",
        event="a loss",
        birnbaum=f"the expected share of {loss.whole} whose service {{part}} decides",
        worse="larger the expected loss",
        reliability=f"The expected share R of {loss.whole} with service",
        unreliability=f"an expected share Q of {loss.whole} lost",
        improvement="lose",
        defeats=f"cuts off a {loss.per} that no one member's failure does",
    )


def with_devices(loss: Loss) -> Wording:
    """A quicker repair does not shorten the switching, so it is not the same as fewer faults."""
    return by_demand(loss)._replace(
        birnbaum=f"the share of {loss.whole} that a fault on {{part}} has out, on average until its repair",
        defeats="leaves a site out after all switching, where no one member's failure does",
        halving="how often a part fails",
        or_repaired="",
    )
