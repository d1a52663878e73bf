"""Where `DataWarning` used to be. Warning filters name a class by its module, so this one stays."""

from ssdfolio.reader.warning import DataWarning

__all__ = ["DataWarning"]
