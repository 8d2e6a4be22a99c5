enabled: true # <bool> Log the run to MLflow: to MLFLOW_TRACKING_URI if that is set, else to the state folder.
experiment: stetho # <str|null> The MLflow experiment that the run joins. MLFLOW_EXPERIMENT_NAME takes the place of the default.
register_as: null # <str|null> A name under which the model gets a new version in MLflow's registry.
timeout_s: 10 # <float 0..> How long to wait for a tracking server to answer. It always gets at least a second.
artifacts: null # <str|null> A folder or URL for the files of a new experiment; null leaves it to the server, or takes the state folder.
