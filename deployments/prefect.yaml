# Deployments for a team's own Prefect server and a process work pool. See docs/operations.md.
#
#   export GMS_STORE=/srv/gms/results GMS_NIGHTLY_STUDY=/srv/gms/nightly.toml
#   prefect work-pool create gms --type process
#   prefect deploy --all --prefect-file deployments/prefect.yaml
#   prefect worker start --pool gms --limit 1
#
# Both paths are on the worker's machine, and absolute: a worker runs each flow in a temporary
# folder, which it then deletes.
name: gms

# Workers import the flow from their own installation of gms, so no code is fetched.
pull: []

definitions:
  study: &study
    entrypoint: gms_flows.study.study_flow
    work_pool:
      name: gms
      job_variables:
        env:
          DO_NOT_TRACK: "1"

# Named apart from those of `gms serve`, so that one server can hold both.
deployments:
  - <<: *study
    name: pool-nightly
    description: Every case in the folder of cases. Only new and changed cases cost any time.
    parameters:
      study: "{{ $GMS_NIGHTLY_STUDY }}"
      store: "{{ $GMS_STORE }}"
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC

  - <<: *study
    name: pool-weekly-paper
    description: Every experiment of the paper.
    parameters:
      study: paper
      store: "{{ $GMS_STORE }}"
    schedules:
      - cron: "0 3 * * sun"
        timezone: UTC

  - <<: *study
    name: pool-on-demand
    description: Any study. Choose Custom run, and fill in the form.
    parameters:
      study: comparison
      store: "{{ $GMS_STORE }}"
