"""Users' own estimators and routing rules."""
