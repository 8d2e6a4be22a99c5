"""One module per command. Each imports its stage inside the function, which keeps ``--help`` quick."""
