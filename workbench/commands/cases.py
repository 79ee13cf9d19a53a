"""`radialflow cases`."""

from radialflow.commands.terminal import Json, show


def command(as_json: Json = False) -> None:
    """The radial cases that can be loaded by name."""
    from radialflow.network.cases import catalogue

    show(catalogue(), as_json)
