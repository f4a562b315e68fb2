"""The stages that no estimand declares itself."""
