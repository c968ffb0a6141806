# Deployments for a Prefect server and the work pool "tbgrid"; docs/runbook.md has the commands.
# Workers have tbgrid installed, so no code is pulled. These runs take their options from the parameters
# below, not from tbgrid.toml. The three deployments of a sensor must agree on the gridding options.
name: tbgrid
prefect-version: 3.9.8

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /tmp

definitions:
  pool: &pool
    name: tbgrid
    work_queue_name: default
  amsr2: &amsr2
    sensor: amsr2
    source: gportal://L1B
    dest: "{{ $TBGRID_DEST }}"
  smap: &smap
    sensor: smap
    source: cmr://SPL1BTB
    ancillary: cmr://SPL2SMP
    dest: "{{ $TBGRID_DEST }}"
  poll: &poll
    entrypoint: flows.production.poll
    work_pool: *pool
    schedules:
      - cron: "*/15 * * * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
  daily: &daily
    entrypoint: flows.production.daily
    work_pool: *pool
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
  backfill: &backfill
    entrypoint: flows.production.backfill
    work_pool: *pool

deployments:
  - <<: *poll
    name: amsr2
    parameters: *amsr2
  - <<: *daily
    name: amsr2
    parameters: { <<: *amsr2, date: yesterday, trailing_days: 5 }
  - <<: *backfill
    name: amsr2
    parameters: { <<: *amsr2, start: yesterday, end: yesterday }

  - <<: *poll
    name: smap
    parameters: *smap
  - <<: *daily
    name: smap
    parameters: { <<: *smap, date: yesterday, trailing_days: 5 }
  - <<: *backfill
    name: smap
    parameters: { <<: *smap, start: yesterday, end: yesterday }
