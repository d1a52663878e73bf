"""`ssdfolio demo`"""

from ssdfolio import environment
from ssdfolio.cli.output import tell
from ssdfolio.cli.run import run_study


def demo() -> None:
    """Run the paper's strategies and the calibrated ones on 20 real stocks against the S&P 500, with no network."""
    tell("The demo uses the 20 stocks and the S&P 500 index that ship with skfolio, from 2005.")
    from ssdfolio.market.studies import first_choices
    from ssdfolio.market.studies.demo import about_the_prices, prices_csv
    from ssdfolio.report.export import write_file

    path = environment.home() / "demo" / "prices.csv"
    write_file(path, prices_csv().encode())
    run_study(str(path), {"name": "demo", **first_choices(), **about_the_prices()})
