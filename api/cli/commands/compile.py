"""The command that compiles every kernel ahead of need."""

from ...notes import say
from ..flags.groups import command
from ..terminal import progress


@command()
def compile() -> None:
    """Compile every kernel now, so that no start, recovery or query has to.

    Run it after installing or upgrading, as the user who runs the service. The machine code goes
    to NUMBA_CACHE_DIR if that is set, else beside the installed code or to the user's cache folder.
    """
    from ...precompile import compile_all

    with progress(kernels=False) as report:
        done = compile_all(report)
    say(f"Compiled {done.compiled:,} kernels; {done.found:,} were there already. See {done.folder}")
