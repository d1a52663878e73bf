"""The Prefect server that a home starts for itself, and a command's connection to it or to a team's."""
