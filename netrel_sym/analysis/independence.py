"""What independence would claim for a network with groups or scenarios, to set beside its Q."""

import warnings
from typing import Any

from netrel_sym.analysis.analysis import Analysis, analyze
from netrel_sym.errors import NetrelWarning
from netrel_sym.model.base import Model
from netrel_sym.model.network import Network


def independent_claim(network: Model, **options: Any) -> Analysis | None:
    """`analyze`, with these options, of `Network.independent`; or None if parts fail independently as it is.

    With devices there is no such claim, since a part that is down as often has no one repair time.
    """
    if not (isinstance(network, Network) and (network.groups or network.scenarios)) or network.devices:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetrelWarning)  # they would seem to be about Q itself
        return analyze(network.independent(), **options)
