"""`reconfig compile`."""

from rich.console import Console

from reconfig.cli.session import say, session


def compile_kernels() -> None:
    """Compile all numerical code now, so that no later run waits for it. NUMBA_CACHE_DIR says where it is kept."""
    with session():
        from reconfig import warm_up

        folder = warm_up.compile_kernels()
    say(Console(), f"The compiled kernels are in {folder}.")
