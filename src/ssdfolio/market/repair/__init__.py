"""Split adjustment and repair. Each step changes single returns by an exact ratio, and says why."""
