"""From operational responses to abilities: priors, posteriors and plausible values."""
