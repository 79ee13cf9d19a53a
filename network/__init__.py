"""The model, operating points, file formats and named cases. Signs and units are in `parts`."""

from radialflow.network.errors import InputError, Refused, Undecided
from radialflow.network.files import load, save
from radialflow.network.model import Network
from radialflow.network.optimum import Optimum
from radialflow.network.parts import Bus, Generator, Line
from radialflow.network.point import OperatingPoint

__all__ = [
    "Bus",
    "Generator",
    "InputError",
    "Line",
    "Network",
    "OperatingPoint",
    "Optimum",
    "Refused",
    "Undecided",
    "load",
    "save",
]
