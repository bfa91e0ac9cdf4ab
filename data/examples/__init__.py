"""Cases to start from."""

from importlib import import_module

from wardrop.data.case import Case
from wardrop.data.errors import InputError, suggestion
from wardrop.data.examples.public import NETWORKS, public_network

BUILT_IN = {
    "ladder": "dynamic-od",
    "corridor": "ramp-od",
    "braess": "ue",
    "bottleneck": "due",
    "commute": "elastic-due",
}
"""Each is a module here with a function of the same name, and is meant for this problem."""


def example(name: str) -> Case:
    """A new copy of the example case of that name, in upper or lower case."""
    key = str(name).lower()
    if key in BUILT_IN:
        return getattr(import_module(f"{__name__}.{key}"), key)()
    for network in NETWORKS:
        if network.lower() == key:
            return public_network(network)
    names = [*BUILT_IN, *NETWORKS]
    raise InputError(
        f"There is no example {name!r}. Choose from {', '.join(names)}."
        f"{suggestion(str(name), names)}"
    )
