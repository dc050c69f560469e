"""Words for a loss that is counted by each site or each pair, weighted by its demand."""

MANY_TERMINALS = 50  # from here on, an answer for all terminals points to the loss by demand


def average(per: str, weighted: bool) -> str:
    """The words that say whose figure a mean over the sites or pairs is."""
    return f"for the average {per}{', weighted by demand' * weighted}"
