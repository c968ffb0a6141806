"""The tbgrid command, one module per group of commands. Private: programs call tbcore or the flows."""
