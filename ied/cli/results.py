"""How the testing commands show their results."""

from collections.abc import Iterable

import typer
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from ied.cli.output import FAILED, err, out, print_json, printable
from ied.cli.tables import show_table
from ied.errors import InputError
from ied.testset.results import Result


def follow(results: Iterable[Result], json: bool) -> list[Result]:
    """Print each as it comes with --json, or else count them and then print a table."""
    done: list[Result] = []
    spinner = Spinner("dots", Text("Testing"))
    try:
        with Live(spinner, console=err, transient=True, redirect_stdout=False):
            for result in results:
                done.append(result)
                failed = sum(not each.passed for each in done)
                spinner.update(text=Text(f"Testing: {len(done)} done, {failed} failed"))
                if json:
                    print_json(result.as_json())
    except (InputError, KeyboardInterrupt):
        if done and not json:
            _show(done, " before the run was cut short")
        raise
    if not json:
        _show(done)
    return done


def _show(done: list[Result], ending: str = "") -> None:
    rows = (
        ["ok" if r.passed else "FAILED", r.element, r.test, r.expected_text, r.measured_text] for r in done
    )
    show_table(["", "Element", "Test", "Expected", "Measured"], rows)
    for result in done:
        if result.note and not result.passed:
            out.print(
                printable(f"{result.element}, {result.test}: {result.note}"), style="red", soft_wrap=True
            )
    out.print(f"{sum(result.passed for result in done)} of {len(done)} passed{ending}.", style="bold")


def conclude(results: list[Result]) -> None:
    if not all(result.passed for result in results):
        raise typer.Exit(FAILED)
