"""`jaxcausal enforce`."""

from argparse import Namespace

from jaxcausal import network
from jaxcausal.cli._arguments import keywords
from jaxcausal.cli._terminal import complain, picture, progress, show, warnings_shown

NOT_CONVERGED = 1


def command(arguments: Namespace) -> int:
    draw = picture(arguments.plot)
    try:
        with warnings_shown(), progress() as label:
            label(f"{arguments.path}: reading")
            repaired = network.enforce(arguments.path, progress=label, **keywords(arguments))
    except network.NotConvergedError as error:
        complain(str(error))
        return NOT_CONVERGED
    show(str(repaired))
    draw(repaired)
    return 0
