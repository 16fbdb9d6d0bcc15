"""The engines. Each compiles a model in its own way, and runs blocks of replications."""
