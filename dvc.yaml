# Settings live in conf/. The stage `configure` composes them into params.yaml, and each later stage names the
# parts that it depends on, so an edit reruns only what it touches.
vars:
  # A folder or sheet of recordings, or a recipe for simulated ones.
  - source: "data/simulated.yaml"
  # Starts the Python that has stetho. The quotes let Windows find pipelines/python.cmd.
  - python: '"pipelines/python"'

stages:
  configure:
    cmd: ${python} pipelines/configure.py
    deps: [conf]
    outs:
      - params.yaml: { cache: false, persist: true }

  prepare:
    cmd: ${python} pipelines/prepare.py params=params.yaml "cohort='${source}'"
    deps: ["${source}", pipelines/prepare.py]
    params: [holdout]
    outs: [data/prepared]

  extract:
    cmd: ${python} pipelines/extract.py params=params.yaml
    deps: ["${source}", data/prepared, pipelines/extract.py]
    params: [features, preprocess, task.unit, pseudonyms, missing]
    outs: [data/features.parquet]

  train:
    cmd: ${python} pipelines/train.py params=params.yaml
    deps: [data/prepared, data/features.parquet, pipelines/train.py]
    params: [task, features, preprocess, model, training, evaluation, covariates, seed, pseudonyms, missing]
    outs: [models/run]
    metrics:
      - metrics/train.json: { cache: false }

  evaluate:
    cmd: ${python} pipelines/evaluate.py params=params.yaml
    deps: ["${source}", data/prepared, models/run/model.stetho, pipelines/evaluate.py]
    params: [evaluation.resamples, evaluation.prevalence, seed, pseudonyms, missing]
    outs:
      - models/test
      - metrics/confusion.csv: { cache: false }
      - metrics/calibration.csv: { cache: false }
    metrics:
      - metrics/test.json: { cache: false }

  score:
    cmd: ${python} pipelines/score.py params=params.yaml
    deps: ["${source}", data/prepared, models/run/model.stetho, pipelines/score.py]
    params: [pseudonyms]
    outs: [data/scores.csv]

plots:
  - metrics/confusion.csv:
      title: Held-out patients
      template: confusion
      x: prediction
      y: label
  - metrics/calibration.csv:
      title: Calibration on held-out patients
      x: predicted
      y: observed
