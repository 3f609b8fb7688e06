"""The `instar` command with all its subcommands, in the order in which its help lists them."""

from collections.abc import Callable
from typing import Annotated

import typer

import instar
from instar._cli import prepare_commands, spatial_commands
from instar._cli.advice_commands import advice, maximin
from instar._cli.climate_commands import drivers, gam, project
from instar._cli.diagnostic_commands import hindcast, jitter, profile, residuals, retro, reweight, sample, selftest
from instar._cli.report_command import report
from instar._cli.stock_commands import assess, check, demo, export_gmacs, fit, gmacs, new
from instar._cli.usage import Commands

app = typer.Typer(
    cls=Commands,
    help="Size-structured stock assessment for crab: fit, catch advice and report.",
    epilog="Exit status: 0 done, 2 bad input or usage, 3 finished and saved but not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"instar {instar.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


_COMMANDS: list[Callable[..., None]] = [demo, new, check, fit, assess, advice, maximin, report]
_COMMANDS += [jitter, retro, hindcast, profile, selftest, residuals, reweight, sample, gam, drivers, project]
for command in _COMMANDS:
    app.command()(command)

importers = typer.Typer(help="Rewrite another program's input files as a native stock.", no_args_is_help=True)
importers.command()(gmacs)
app.add_typer(importers, name="import")
exporters = typer.Typer(help="Write a run's estimates for another program.", no_args_is_help=True)
exporters.command("gmacs")(export_gmacs)
app.add_typer(exporters, name="export")
app.add_typer(prepare_commands.app, name="prepare")
app.add_typer(spatial_commands.app, name="spatial")
