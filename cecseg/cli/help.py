"""The main command's help: the common options in full and the others by name, or all in full."""

import textwrap

import click

from ..modes.options import TABLE


class CommonOptionsFirst(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [flag for flag in self.get_params(ctx) if isinstance(flag, click.Option)]
        common = [flag for flag in flags if flag.name in TABLE and TABLE[flag.name].common]
        others = [flag for flag in flags if flag not in common]
        with formatter.section("Common options"):
            formatter.write_dl(_described(common, ctx), col_max=20)
        if ctx.meta.get("help_all"):
            with formatter.section("Other options"):
                formatter.write_dl(_described(others, ctx), col_max=20)
        else:
            with formatter.section("Other options, which --help-all describes"):
                names = " ".join(flag.opts[-1] for flag in others)
                for line in textwrap.wrap(
                    names, formatter.width - formatter.current_indent, break_on_hyphens=False
                ):
                    formatter.write_text(line)


def _described(flags: list[click.Option], context: click.Context) -> list[tuple[str, str]]:
    return [row for flag in flags if (row := flag.get_help_record(context))]


def _show_all(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        context.meta["help_all"] = True
        click.echo(context.get_help())
        context.exit()


help_all_option = click.option(
    "--help-all",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_all,
    help="Describe every option.",
)
