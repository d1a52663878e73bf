"""Each broker's exports, as declarations. To read another broker, add its layouts to BROKERS."""

from ssdfolio.accounts.transactions.brokers import degiro, fidelity, interactive_brokers, schwab

BROKERS = (*interactive_brokers.LAYOUTS, schwab.HISTORY, fidelity.HISTORY, degiro.ACCOUNT, degiro.TRADES)
