"""Each study's keys and jobs. Planning a run loads these, so they import no numerical library."""
