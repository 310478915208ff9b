"""One module per command, each with a `command` function or Typer app. Import heavy libraries inside it."""
