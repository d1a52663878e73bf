"""`ssdfolio restate`"""

from typing import Annotated

from typer import Option

from ssdfolio.cli import options

ROWS_SHOWN = 30
SAME_RETURN = 1e-9


def restate(
    study: options.StudyArgument,
    first: Annotated[str, Option("--from", metavar="YYYY-MM", help="The first closed month to recompute.")],
    reason: Annotated[str, Option(metavar="TEXT", help="Why. It is kept on the record.")],
    by: Annotated[str | None, Option(metavar="NAME", help="Who restates them. By default, the login.")] = None,
) -> None:
    """Recompute closed months of the track record and the accounts from today's files. The old figures are kept."""
    from contextlib import suppress

    from ssdfolio.cli.outcome import print_grid, tell_findings
    from ssdfolio.pipeline import restating
    from ssdfolio.pipeline.reporting import write_stored_report
    from ssdfolio.report.grids import Grid
    from ssdfolio.report.wording import counted
    from ssdfolio.schemas.errors import InputError
    from ssdfolio.store.studies import find_study

    settings = find_study(study)
    months, findings = restating.restate(study, settings, first, reason, by)
    changed = months[(months["after"] - months["before"]).abs() > SAME_RETURN]
    names = changed["account"].fillna(changed["strategy"] + ", " + changed["window"].astype("str"))
    rows = [
        [month, name, f"{before:+.4%}", f"{after:+.4%}"]
        for month, name, before, after in zip(changed["month"], names, changed["before"], changed["after"], strict=True)
    ]
    title = f"Restated {counted(months['month'].nunique(), 'month')}: {counted(len(rows), 'return')} changed."
    print_grid(Grid(title, ["month", "series", "before", "after"], rows[:ROWS_SHOWN], text_columns=2))
    print("`ssdfolio results STUDY restatements` lists the old figures and the new.")
    tell_findings(findings)
    with suppress(InputError):  # a study with no backtest has no report
        write_stored_report(settings.name)
