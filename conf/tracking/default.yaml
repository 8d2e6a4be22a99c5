enabled: true # Log the run to MLflow.
