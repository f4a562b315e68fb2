"""The subcommands of `orthoqr`, and the flags that they share."""
