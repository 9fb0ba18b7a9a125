"""Many files in one go, for any front end: `plan` them, then take the events of `run`."""
