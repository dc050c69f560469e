"""The opening for a loss by site or by pair: what the average and the worst-served lose, and the indices."""

from __future__ import annotations

from netrel_sym.analysis.service import supplied_in_a_year
from netrel_sym.io.text import printable
from netrel_sym.model.probability import MINUTES_PER_YEAR
from netrel_sym.report import opening
from netrel_sym.report.answer import Answer
from netrel_sym.report.document import Tile
from netrel_sym.report.loss import Loss
from netrel_sym.report.words import downtime, number
from netrel_sym.results.interval import Interval
from netrel_sym.results.words import counted


def indices_of(loss: Loss) -> dict[str, Interval]:
    """The customer indices that the data allow. An estimate has none."""
    if loss.analysis is None or (found := loss.analysis.indices) is None:
        return {}
    names = (name for name in ("saifi", "saidi_minutes", "caidi_minutes", "maifi") if name in found)
    return {name: Interval.of(found[name], found[f"{name}_bounds"], loss.analysis._settled) for name in names}


def _average(answer: Answer, loss: Loss) -> tuple[str, Interval]:
    """Who the average is, and its Q."""
    if saidi := indices_of(loss).get("saidi_minutes"):
        return "the average customer", saidi.times(1 / MINUTES_PER_YEAR)
    return loss.average, answer.unreliability


def _at(loss: Loss, name: str) -> str:
    return f"{loss.question.preposition} {name}"


def lead(answer: Answer, loss: Loss) -> str:
    """The answer in a few sentences."""
    (who, mean), q = _average(answer, loss), answer.unreliability
    shown = [mean, q]
    text = f"{who.capitalize()} is without service for {opening.lost_time(mean)} a year"
    if loss.worst and loss.worst[0].upper > 0:
        worst, name = loss.worst
        shown.append(worst)
        if loss.has_customers:
            name = name and f", {_at(loss, name)},"
            text += f", and the worst-served customers{name} for {opening.lost_time(worst)}"
        else:
            text += f", and the worst-served {loss.per}{name and f' ({name})'} for {opening.lost_time(worst)}"
    text += "."
    if who != loss.average and loss.unit != "customers":
        text += f" For {loss.average} it is {opening.lost_time(q)}."
    text += opening.certainty(answer, all(each.is_point(downtime) for each in shown))
    if loss.stranded:
        verb = "has" if loss.stranded == 1 else "have"
        text += f" {counted(loss.stranded, loss.per)} {verb} no service even when all that can work does."
    return text


def loss_tiles(answer: Answer, loss: Loss) -> list[Tile]:
    """The time without service, and what is lost."""
    (who, mean), total = _average(answer, loss), answer.network.total_demand or 0.0
    found = [Tile.of(who.removeprefix("the ").capitalize(), mean, downtime, "a year without service")]
    if loss.worst:
        worst, name = loss.worst
        title = "Worst-served " + ("customers" if loss.has_customers else loss.per)
        found.append(Tile.of(title, worst, downtime, f"a year, {_at(loss, name)}" if name else "a year"))
    lost, (yearly, unit) = answer.unreliability.times(total), supplied_in_a_year(answer.network)
    return [
        *found,
        Tile("Expected loss", loss.amount(lost), f"of {loss.total}", not lost.is_point(number)),
        Tile.of("Not supplied", lost.times(yearly), number, f"{printable(unit)} a year"),
    ]


def index_tiles(answer: Answer, loss: Loss) -> list[Tile]:
    """The customer indices, or without customers the means that stand in for them."""
    mean, found = _average(answer, loss)[1], []
    if not (indices := indices_of(loss)):
        availability, _, *outages = opening.tiles(answer)
        return [tile._replace(name=f"Mean {tile.name.lower()}") for tile in (availability, *outages)]
    if "saifi" in indices:
        found.append(Tile.of("SAIFI", indices["saifi"], number, "outages a year, per customer"))
    found.append(Tile.of("SAIDI", indices["saidi_minutes"], number, "minutes a year, per customer"))
    if "saifi" in indices and indices["saifi"].lower > 0:
        found.append(Tile.of("CAIDI", indices["caidi_minutes"], number, "minutes per outage"))
    return [*found, opening.availability_tile("ASAI", mean, "of customer hours served")]


def remark(loss: Loss) -> str:
    """Why any figures are missing."""
    if loss.analysis is None:
        return f"An estimate gives no figures for each {loss.per}, and no customer indices."
    if not loss.has_customers:
        return f"The means are over {loss.whole}. SAIFI, SAIDI, CAIDI and ASAI need customer counts."
    times = "every part's repair time" + " and every scenario's duration" * bool(loss.network.scenarios)
    return "" if "saifi" in indices_of(loss) else f"SAIFI and CAIDI need {times}."


def summary(answer: Answer, loss: Loss) -> dict[str, Interval]:
    """The same figures for a spreadsheet."""
    lost = answer.unreliability.times(answer.network.total_demand or 0.0)
    figures = {
        "expected_loss": lost,
        "not_supplied_per_year": lost.times(supplied_in_a_year(answer.network)[0]),
    }
    if loss.worst:
        figures["worst_downtime_minutes_per_year"] = loss.worst[0].times(MINUTES_PER_YEAR)
    if indices := indices_of(loss):
        figures |= indices | {"asai": _average(answer, loss)[1].falling(lambda q: 1 - q)}
    return figures
