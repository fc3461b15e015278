"""The .ct engine: `timeline` says when each note plays, `sounds` makes it, `voices` mixes."""
