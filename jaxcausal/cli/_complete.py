"""`jaxcausal complete`."""

from argparse import Namespace

from jaxcausal import network
from jaxcausal.cli._arguments import keywords
from jaxcausal.cli._terminal import progress, show


def command(arguments: Namespace) -> int:
    with progress() as label:
        label(f"{arguments.path}: completing")
        completed = network.complete(arguments.path, **keywords(arguments))
    show(str(completed))
    return 0
