"""`jaxcausal model`."""

import json
from argparse import Namespace

from jaxcausal import network
from jaxcausal.cli._arguments import keywords
from jaxcausal.cli._terminal import picture, progress, show

MISSED = 3  # 1 is the status of a noncausal file, and 2 that of a failure


def command(arguments: Namespace) -> int:
    draw = picture(arguments.plot)
    # A program that loads the model, or sets its order, may take its poles for the whole of it.
    if arguments.save is None and arguments.order is None:
        arguments.delay = arguments.delay or "auto"
    with progress() as label:
        label(f"{arguments.path}: reading")
        modelled = network.model(arguments.path, progress=label, **keywords(arguments))
    show(json.dumps(modelled.record(), allow_nan=False) if arguments.json else str(modelled))
    draw(modelled)
    return 0 if modelled.report.met else MISSED
