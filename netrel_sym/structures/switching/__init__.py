"""Service with protection and switching: a fault takes out a zone, and supply comes back in stages.

At a time t after a fault, its *dead zone* is all that it reaches without passing a device that is normally open or can
be moved by t. A site is supplied if a path outside the zone joins it to a source, on which every normally open device
can be moved by t.

    segments   the network cut at its devices, in its normal state
    zones      one *stage*, between two times at which devices can be moved: who is out for a given dead zone
    stages     every fault in every stage, with the outcomes of devices that may fail
    faults     the same over the time until each fault is repaired: the first-order figures
    overlaps   what is left to the BDD when faults overlap: the zones that cut sites off only together
    doubles    a rough size for that, as a warning where faults count one at a time
    feeders    the feeder that each site is on
    operation  the devices that are operated after one fault
"""

from netrel_sym.structures.switching.structure import Switching

__all__ = ["Switching"]
