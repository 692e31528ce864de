"""`jaxcausal tune`."""

from argparse import Namespace

from jaxcausal import network
from jaxcausal.cli._arguments import keywords
from jaxcausal.cli._terminal import picture, progress, show, warnings_shown


def command(arguments: Namespace) -> int:
    draw = picture(arguments.plot)
    with warnings_shown(), progress() as label:
        label(f"{arguments.path}: tuning")
        tuned = network.tune(arguments.path, **keywords(arguments))
    show(str(tuned))
    draw(tuned)
    return 0
