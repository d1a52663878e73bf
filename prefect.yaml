# Deploys one study to a team's own Prefect server, for a process worker. On one machine, `ssdfolio up` does it all.
#
#   prefect worker start --pool ssdfolio --type process --install-policy never
#   SSDFOLIO_STUDY=/srv/studies/dow.toml prefect --no-prompt deploy --all
#
# The worker needs ssdfolio installed, and SSDFOLIO_HOME set to an absolute path in its own environment. Set any
# SSDFOLIO_DATABASE_URL there too, never here: whoever can open the UI can read a deployment.
name: ssdfolio
pull: [] # the flows come from the installed package

definitions:
  pool: &pool
    name: ssdfolio

deployments:
  - name: study
    description: "Live: issues the month that is due, with its orders, or puts it on hold. It runs on a schedule."
    entrypoint: ssdfolio.flows.monthly.monthly
    work_pool: *pool
    parameters:
      study: "{{ $SSDFOLIO_STUDY }}"
    schedules:
      # An hour before New York opens; for Xetra, "0 8 1-10 * *" in Europe/Berlin. Cron knows no holidays, so it fires
      # on every day that could be a month's first session, and the flow asks the exchange's calendar.
      - cron: "30 8 1-10 * *"
        timezone: America/New_York
        parameters:
          skip_if_issued: true
      # Again after the open, for a close that came late.
      - cron: "0 10,13 1-10 * *"
        timezone: America/New_York
        parameters:
          skip_if_issued: true

  - name: study-accept
    description: >-
      Live: releases the month or the accounts that are on hold, in spite of the alerts that the hold showed.
      Give your name and a note, and an account to release only that one.
    entrypoint: ssdfolio.flows.monthly.monthly
    work_pool: *pool
    parameters:
      study: "{{ $SSDFOLIO_STUDY }}"
      accept: true

  - name: study
    description: "Research: recomputes the backtest between two months. It issues no weights and makes no orders."
    entrypoint: ssdfolio.flows.backfill.backfill
    work_pool: *pool
    parameters:
      study: "{{ $SSDFOLIO_STUDY }}"
