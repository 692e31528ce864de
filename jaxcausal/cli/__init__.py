"""The `jaxcausal` command. It parses, calls `jaxcausal.network` and prints."""

from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from jaxcausal.cli._process import FAILURE, run_as_process, signals_held
from jaxcausal.cli._runtime import limit_blas_threads, load_jax


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status."""
    limit_blas_threads()
    with signals_held():  # an interrupt while an extension module loads can crash it
        from jaxcausal.cli._arguments import check_outputs, parser
        from jaxcausal.cli._terminal import complain, warn_of_deprecation

        arguments = parser().parse_args(argv)
        if arguments.no_cache:
            warn_of_deprecation("--no-cache does nothing, because there is no cache; leave it out")
        if obstacle := load_jax():
            complain(obstacle)
            return FAILURE
        from jaxcausal.network import Failed

    try:
        check_outputs(arguments)
        status: int = import_module(f"{__name__}._{arguments.command}").command(arguments)
    except BrokenPipeError:
        raise
    except Exception as error:  # Python's own status for one is 1, which here is a verdict
        complain(str(Failed.of(error)))
        return FAILURE
    return status


def run() -> NoReturn:
    """`main` as a process."""
    run_as_process(main)
