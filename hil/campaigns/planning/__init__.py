"""From a campaign file to the list of its runs, each checked before any starts."""
